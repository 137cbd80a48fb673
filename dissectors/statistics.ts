// The few keys of a Stat reply that say something about a stream.

export const HIGH_SEQNO_STAT = /^vb_(\d{1,5}):high_seqno$/;

export const PURGE_SEQNO_STAT = /^vb_(\d{1,5}):purge_seqno$/;
