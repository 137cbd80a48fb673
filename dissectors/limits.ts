// What bytes from the wire may make us allocate. docs/limits.md lists every limit.

/** Servers stop at 30 MiB by default, but the setting can be raised. */
export const MAX_FRAME_BYTES = 64 * 1024 * 1024;
/** A reply that carries a file may be longer than a frame, up to the server's own limit. It is never held. */
export const MAX_FILE_BYTES = 2 * 1024 * 1024 * 1024;
export const MAX_INFLATED_BYTES = 64 * 1024 * 1024;
export const MAX_JSON_DEPTH = 64;
/** Entries decoded from one list, such as a failover log or a block of xattrs. */
export const MAX_LIST_ENTRIES = 65_536;
/** Protocol JSON (cluster maps, filters, error contexts) is parsed up to this size; documents are never parsed. */
export const MAX_JSON_BYTES = 4 * 1024 * 1024;
