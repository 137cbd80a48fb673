// The few keys of a Stat reply that say something about a stream.

export const SEQNO_STAT = /^vb_(\d{1,5}):(high_seqno|purge_seqno|last_persisted_seqno)$/;
