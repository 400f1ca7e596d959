import { lstatSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { type DescriptorSource, directorySource } from "../../src/descriptor/source.js";
import type { Revision } from "../../src/descriptor/types.js";

/**
 * The real source for `dir`, which is not asked again while neither the files nor its answer change. One reading makes
 * some thirty asynchronous calls to the file system, and they cost more than all the rest of a pass.
 */
export function cachedDirectorySource(dir: string): DescriptorSource {
  const source = directorySource(dir, { notFleets: new Set() });
  let last: { readonly contents: string; readonly revision: Revision; readonly settled: boolean } | undefined;
  return {
    name: source.name,
    async read(signal) {
      const contents = contentsOf(dir);
      if (last?.settled && last.contents === contents) return last.revision;
      const revision = await source.read(signal);
      last = { contents, revision, settled: revision === last?.revision };
      return revision;
    },
  };
}

function contentsOf(path: string): string {
  if (!lstatSync(path).isDirectory()) return readFileSync(path, "utf8");
  return readdirSync(path)
    .map((name) => `${name}\0${contentsOf(join(path, name))}`)
    .join("\0");
}
