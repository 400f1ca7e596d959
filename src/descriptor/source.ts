import { createHash } from "node:crypto";
import { stat } from "node:fs/promises";
import { join, relative, resolve } from "node:path";
import { printable } from "../common/text.js";
import { readDescriptorFiles } from "./directory.js";
import { formatPatterns, NO_PATTERNS } from "./file-patterns.js";
import { buildRevision, type ReadOptions, type SourceFile } from "./revision.js";
import type { Revision, UnreadFile } from "./types.js";
import { findGitCheckout, findUnreadFiles } from "./unread-files.js";

export type DescriptorSource = {
  /** Safe to print, and free of credentials. */
  readonly name: string;
  read(signal?: AbortSignal): Promise<Revision>;
};

/** As long as nothing changes, every read returns the same `Revision` object. */
export function directorySource(dir: string, options: ReadOptions): DescriptorSource {
  let last: { readonly revision: Revision; readonly unreadTimes: string } | undefined;
  const patterns = formatPatterns(options.patterns ?? NO_PATTERNS);
  return {
    name: printable(patterns ? `${dir} (${patterns})` : dir),
    async read(signal) {
      const files = await readDescriptorFiles([dir], options.patterns, signal);
      const id = hashFiles(dir, files);
      const { top = dir, ref } = (await findGitCheckout(resolve(dir))) ?? {};
      if (last?.revision.id === id) {
        const { inventory } = last.revision;
        if (inventory.ref === ref && last.unreadTimes === (await readChangeTimes(dir, inventory.unread)))
          return last.revision;
      }

      const parsed = buildRevision(id, files, options);
      const read = parsed.inventory.read.map((each) => ({ ...each, file: relative(dir, each.file) }));
      const unread = await findUnreadFiles(dir, top, new Set(read.map(({ file }) => file)));
      const inventory = { state: "directory", ref, patterns, read, unread } as const;
      const hasJustChanged = last !== undefined;
      last = { revision: { ...parsed, inventory }, unreadTimes: await readChangeTimes(dir, unread) };
      return hasJustChanged ? { ...parsed, inventory: { ...inventory, state: "changing-directory" } } : last.revision;
    },
  };
}

function hashFiles(dir: string, files: readonly SourceFile[]): string {
  const hash = createHash("sha1");
  for (const each of files) {
    const content = "bytes" in each ? each.bytes : each.message;
    hash.update(`${relative(dir, each.file)}\0${content.length}\0`).update(content);
  }
  return hash.digest("hex");
}

/** The result changes when one of the files is edited or deleted, which may allow a prune that the file blocked. */
async function readChangeTimes(dir: string, files: readonly UnreadFile[]): Promise<string> {
  const stats = await Promise.all(files.map(({ file }) => stat(join(dir, file)).catch(() => undefined)));
  return stats.map((each) => each?.ctimeMs).join();
}
