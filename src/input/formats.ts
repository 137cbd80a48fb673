// The table of input formats. A format is told by content, never by name, and the first row that fits wins.

import { capture } from "./capture/format.ts";
import type { InputFormat } from "./format-reader.ts";
import { managerLog } from "./log/log-reader.ts";
import { dataServiceLog } from "./memcached/reader.ts";
import { recording } from "./recorded/format.ts";

export const FORMATS: readonly InputFormat[] = [capture, recording, managerLog, dataServiceLog];
