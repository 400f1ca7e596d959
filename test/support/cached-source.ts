import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { type DescriptorSource, directorySource } from "../../src/descriptor/source.js";
import type { Revision } from "../../src/descriptor/types.js";

/**
 * The real source for `dir`, which is not asked again until the files change, once it has found them at rest.
 * One reading makes some thirty asynchronous calls to the file system, and they cost more than the rest of a pass.
 */
export function cachedDirectorySource(dir: string): DescriptorSource {
  const source = directorySource(dir, { notFleets: new Set() });
  let last: { readonly contents: string; readonly revision: Revision } | undefined;
  return {
    name: source.name,
    async read(signal) {
      const contents = contentsOf(dir);
      if (last?.contents === contents && last.revision.inventory.state === "directory") return last.revision;
      const revision = await source.read(signal);
      last = { contents, revision };
      return revision;
    },
  };
}

function contentsOf(dir: string): string {
  return readdirSync(dir, { withFileTypes: true })
    .map((entry) => {
      const path = join(dir, entry.name);
      return `${entry.name}\0${entry.isDirectory() ? contentsOf(path) : readFileSync(path, "utf8")}`;
    })
    .join("\0");
}
