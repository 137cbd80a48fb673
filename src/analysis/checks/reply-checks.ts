// The checks about replies that nothing explains.
import { messageRejected } from "./incidents/message-rejected.ts";

export const REPLY_CHECKS = [messageRejected];
