// What a frame's one-line summary calls some of its fields. Filters accept these names too.

export const SHORT_NAMES: Record<string, string> = {
  vbucket: "vb",
  stream_id: "sid",
  by_seqno: "seqno",
  start_seqno: "start",
  end_seqno: "end",
  snap_start_seqno: "snap_start",
  snap_end_seqno: "snap_end",
  vbucket_uuid: "uuid",
  flag_names: "flags",
  response: "reply",
};

/** Stands for the end seqno of a stream that has no end. */
export const NO_END_WORD = "none";
