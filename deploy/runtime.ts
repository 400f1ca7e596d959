/** Works out which system libraries this Node needs. The archive contains this Node, so its hosts need them too. */

import { existsSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";

/** The C and C++ runtimes, which every distribution installs. */
const SYSTEM_LIBRARY = /^(?:linux-|ld[-.6]|lib(?:c|m|dl|rt|pthread|util|atomic|gcc_s|stdc\+\+|nss_\w+|resolv)[.-])/;

export function describeRuntime(): string {
  if (process.platform !== "linux") throw new Error("the archive holds this Node, so build it on Linux");
  const { sharedObjects } = process.report.getReport() as { sharedObjects: string[] };
  const libraries = sharedObjects.map((path) => basename(path));
  const extra = libraries.filter((name) => !SYSTEM_LIBRARY.test(name));
  if (extra.length > 0) {
    const fact = `${process.execPath} needs ${extra.join(", ")}, which agents may lack`;
    throw new Error(`${fact}; build the archive with a Node from nodejs.org`);
  }

  const binary = readFileSync(process.execPath, "latin1");
  const newest = (pattern: RegExp) =>
    [...new Set(binary.match(pattern))].sort((a, b) => a.localeCompare(b, "en", { numeric: true })).at(-1);
  const glibc = newest(/(?<=\0GLIBC_)[\d.]+(?=\0)/g);
  const libstdcxx = newest(/(?<=\0)GLIBCXX_[\d.]+(?=\0)/g);
  const needs = [
    ...(glibc ? [`glibc ${glibc} or later`] : []),
    ...(libraries.some((name) => name.includes("musl")) ? ["musl"] : []),
    ...libraries.filter((name) => name.startsWith("libatomic")),
    ...libraries
      .filter((name) => name.startsWith("libstdc++"))
      .map((name) => (libstdcxx ? `${name} with ${libstdcxx}` : name)),
  ];
  return `Node ${process.version} for Linux on ${process.arch}, which needs ${needs.join(", and ") || "no C library"}`;
}

/** Looks where nodejs.org's archives and the distributions' packages put Node's licence. */
export function findRuntimeLicense(): string | undefined {
  const places = ["LICENSE", "share/doc/nodejs/LICENSE", "share/doc/nodejs/copyright", "share/licenses/nodejs/LICENSE"];
  return places.map((place) => join(process.execPath, "../..", place)).find(existsSync);
}
