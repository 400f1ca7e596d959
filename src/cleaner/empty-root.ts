/** Works out whether an empty root is merely idle or is the wrong directory, and looks for the right one. */

import { dirname } from "node:path";
import { BlockDirReader } from "./block-dirs.js";
import { WORKER_DIR } from "./file-names.js";
import type { HostJvms } from "./jvms.js";
import type { Mounts } from "./mounts.js";
import type { Root } from "./roots.js";
import { SweepErrors } from "./sweep-errors.js";

const DEFAULT_SPARK_LOCAL_DIR = "/tmp";
const RECOVERY_DATABASE = /^(?:shuffle-db-\d+|registeredExecutors\.[lr]db)$/;
const MAX_DEPTH = 4;
const MAX_CANDIDATES = 1000;

type HostView = { readonly roots: readonly Root[]; readonly mounts: Mounts; readonly jvms: HostJvms };

/** Returns a warning for a root that holds no block directory, unless Spark uses the root and is merely idle. */
export function diagnoseEmptyRoot(root: Root, host: HostView): string | undefined {
  // The right root is often on a disk that is mounted below the wrong one, so mounts are searched too. Network mounts
  // are skipped, because they could hang.
  const reader = new BlockDirReader(new Map([...host.mounts].filter(([, { shared }]) => shared)), new SweepErrors());
  const isUsedBySpark = reader
    .listDirectories(root.path)
    .some((name) => WORKER_DIR.test(name) || RECOVERY_DATABASE.test(name));
  const guesses = isUsedBySpark
    ? []
    : [...listAncestors(root.path), ...listDescendants(dirname(root.path), 1, reader), DEFAULT_SPARK_LOCAL_DIR];
  const likelyRoot = [...listDescendants(root.path, MAX_DEPTH, reader), ...findLocalDirsInArgs(host.jvms), ...guesses]
    .filter((path) => !host.roots.some((given) => given.path === path))
    .find((path) => reader.findBlockDirs([{ ...root, path }]).length > 0);

  const fact = `${root.path} holds no blockmgr-* directory, so there is nothing to clean in it`;
  if (likelyRoot) return `${fact}; ${likelyRoot} does hold one, and is probably the --root that you want`;
  return isUsedBySpark
    ? undefined
    : `${fact}; unless no executor has run here yet, make --root agree with spark.local.dir`;
}

/** Breadth first, so that the nearest directory is suggested. */
function listDescendants(top: string, depth: number, reader: BlockDirReader): string[] {
  const found: string[] = [];
  let level = [top.replace(/\/$/, "")];
  for (let step = 0; step < depth; step++) {
    const start = found.length;
    for (const parent of level) {
      for (const name of reader.listDirectories(parent || "/")) {
        if (found.push(`${parent}/${name}`) === MAX_CANDIDATES) return found;
      }
    }
    level = found.slice(start);
  }
  return found;
}

function listAncestors(path: string): string[] {
  const parent = dirname(path);
  return parent === "/" ? [] : [parent, ...listAncestors(parent)];
}

function findLocalDirsInArgs(host: HostJvms): string[] {
  const args = "jvms" in host ? host.jvms.flatMap((jvm) => jvm.args) : [];
  return args.flatMap((arg) => /^(?:-D)?spark\.local\.dir=(.+)/.exec(arg)?.[1]?.split(",") ?? []);
}
