// The codes and severities of findings, for whatever shows or counts them.
import { CHECKS } from "./checks/index.ts";

export { SEVERITIES, type Severity } from "./checks/occurrence.ts";

export type FindingCode = (typeof CHECKS)[number]["code"];

/** In the order in which findings of one severity are listed. */
export const FINDING_KINDS = CHECKS.map(({ code, severity }) => ({ code, severity }));
