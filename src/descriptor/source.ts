import { createHash } from "node:crypto";
import { relative } from "node:path";
import { printable } from "../common/text.js";
import { readPaths } from "./directory.js";
import { type ReadOptions, revisionOf, type SourceFile } from "./revision.js";
import type { Revision } from "./types.js";

export type Source = {
  /** Safe to print, and free of credentials. */
  readonly name: string;
  read(signal?: AbortSignal): Promise<Revision>;
};

/** While no file changes, every reading gives the same `Revision` object. */
export function directorySource(dir: string, options: ReadOptions): Source {
  let last: Revision | undefined;
  return {
    name: printable(dir),
    async read(signal) {
      const files = await readPaths([dir], signal);
      const id = digest(dir, files);
      if (last?.id !== id) last = revisionOf(id, files, options);
      return last;
    },
  };
}

function digest(dir: string, files: readonly SourceFile[]): string {
  const hash = createHash("sha1");
  for (const each of files) {
    const content = "bytes" in each ? each.bytes : each.message;
    hash.update(`${relative(dir, each.file)}\0${content.length}\0`).update(content);
  }
  return hash.digest("hex");
}
