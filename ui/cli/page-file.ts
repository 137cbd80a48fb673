// The file of `report --html`: whether it may be written, and what it may say of the inputs.
import { closeSync, existsSync, openSync, readSync, statSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import type { Analysis } from "../../src/analysis/analysis.ts";
import { causeOf, UserError } from "../../src/base/errors.ts";
import { STDIN } from "../../src/input/chunks.ts";
import { filesAt } from "../../src/input/folders.ts";
import { OutputFile } from "../../src/recording/output-file.ts";
import { refuseInputsAsOutputs } from "../../src/recording/paths.ts";
import { Discretion } from "../page/discretion.ts";
import { drawPage, PAGE_OPENING } from "../page/page.ts";
import type { PageFlags } from "./options.ts";
import { say } from "./output.ts";

function isEarlierPage(path: string): boolean {
  try {
    if (!statSync(path).isFile()) return false;
    const opening = Buffer.alloc(PAGE_OPENING.length);
    const descriptor = openSync(path, "r");
    readSync(descriptor, opening);
    closeSync(descriptor);
    return opening.toString() === PAGE_OPENING;
  } catch {
    return false;
  }
}

const folderOf = (path: string): string => path.slice(0, path.lastIndexOf(basename(path)));

export class PageFile {
  readonly discretion: Discretion;

  /** Refuses at once what can be foreseen, so that no long read is wasted. */
  constructor(
    private readonly path: string,
    private readonly inputs: string[],
    private readonly flags: PageFlags,
  ) {
    if (path === "" || path === STDIN)
      throw new UserError("--html needs the name of a file, because the printed report uses standard output");
    // An earlier page may lie in a folder of inputs without being one.
    const files = inputs.flatMap(filesAt);
    const keylog = flags.keylog ?? process.env.SSLKEYLOGFILE;
    refuseInputsAsOutputs([path], [...(isEarlierPage(path) ? inputs : files), ...(keylog ? [keylog] : [])]);
    if (existsSync(path) && !this.mayReplace)
      throw new UserError(
        `cannot write ${path}: it exists, and it is not a page that dcpscope wrote. To replace it, add --force`,
      );
    try {
      statSync(dirname(path));
    } catch (error) {
      throw new UserError(`cannot write ${path}: ${causeOf(error)}`);
    }
    this.discretion = new Discretion(
      files.flatMap((file) => [folderOf(file), folderOf(resolve(file))]).filter(Boolean),
    );
  }

  private get mayReplace(): boolean {
    return this.flags.force === true || isEarlierPage(this.path);
  }

  async write(analysis: Analysis): Promise<void> {
    const { path, inputs, flags, discretion } = this;
    const nameOf = (input: string): string =>
      input === STDIN ? "standard input" : filesAt(input)[0] === input ? basename(input) : "FOLDER";
    const names = { files: inputs.map(nameOf), keylog: flags.keylog && basename(flags.keylog) };
    const page = Buffer.from(drawPage(analysis, { discretion, names }));
    const file = new OutputFile(path, { overwrite: this.mayReplace });
    file.write(page);
    await file.close();
    say(`wrote ${path}. It has no documents or credentials. It shows host, bucket and connection names.`);
  }
}
