/** Tells a root that is idle from one that is wrong, and looks for the right one. */

import { dirname } from "node:path";
import type { HostJvms } from "./jvms.js";
import type { Mounts } from "./mounts.js";
import { WORKER_DIR } from "./names.js";
import { Problems } from "./problems.js";
import type { Root } from "./roots.js";
import { Tree } from "./tree.js";

const SPARKS_DEFAULT = "/tmp";
const RECOVERY_DATABASE = /^(?:shuffle-db-\d+|registeredExecutors\.[lr]db)$/;
const MAX_DEPTH = 4;
const MAX_CANDIDATES = 1000;

type Host = { readonly roots: readonly Root[]; readonly mounts: Mounts; readonly jvms: HostJvms };

/** The warning for a root that holds no block directory, unless Spark has merely nothing there now. */
export function emptyRootWarning(root: Root, host: Host): string | undefined {
  // The right root is often on a disk that is mounted below the wrong one. A network mount could hang.
  const tree = new Tree(new Map([...host.mounts].filter(([, { shared }]) => shared)), new Problems());
  const isSparks = tree.directories(root.path).some((name) => WORKER_DIR.test(name) || RECOVERY_DATABASE.test(name));
  const guesses = isSparks ? [] : [...above(root.path), ...below(dirname(root.path), 1, tree), SPARKS_DEFAULT];
  const likely = [...below(root.path, MAX_DEPTH, tree), ...namedByJvms(host.jvms), ...guesses]
    .filter((path) => !host.roots.some((given) => given.path === path))
    .find((path) => tree.blockDirs([{ ...root, path }]).length > 0);

  const fact = `${root.path} holds no blockmgr-* directory, so there is nothing to clean in it`;
  if (likely) return `${fact}; ${likely} does hold one, and is probably the --root that you want`;
  return isSparks ? undefined : `${fact}; unless no executor has run here yet, make --root agree with spark.local.dir`;
}

/** The nearest first. */
function below(top: string, depth: number, tree: Tree): string[] {
  const found: string[] = [];
  let level = [top.replace(/\/$/, "")];
  for (let step = 0; step < depth; step++) {
    const start = found.length;
    for (const parent of level) {
      for (const name of tree.directories(parent || "/")) {
        if (found.push(`${parent}/${name}`) === MAX_CANDIDATES) return found;
      }
    }
    level = found.slice(start);
  }
  return found;
}

function above(path: string): string[] {
  const parent = dirname(path);
  return parent === "/" ? [] : [parent, ...above(parent)];
}

function namedByJvms(host: HostJvms): string[] {
  const args = "jvms" in host ? host.jvms.flatMap((jvm) => jvm.args) : [];
  return args.flatMap((arg) => /^(?:-D)?spark\.local\.dir=(.+)/.exec(arg)?.[1]?.split(",") ?? []);
}
