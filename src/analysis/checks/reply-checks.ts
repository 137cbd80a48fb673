// The checks about replies that nothing explains.
import { leftOver } from "./incidents/left-over.ts";
import { messageRejected } from "./incidents/message-rejected.ts";
import { persistenceStalled } from "./incidents/persistence-stalled.ts";

export const REPLY_CHECKS = [persistenceStalled, messageRejected, leftOver];
