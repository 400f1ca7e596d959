import { parentPort, workerData } from "node:worker_threads";
import { Disk } from "./disk.js";
import type { Assignment, Outcome } from "./helper.js";
import { Problems } from "./problems.js";
import { Remover } from "./remover.js";
import { removeStale } from "./stale.js";
import { Tree } from "./tree.js";

const { task, mounts, now, examined }: Assignment = workerData;
const problems = new Problems();
const tree = new Tree(mounts, problems);
const disk = new Disk(false, problems);
const remover = new Remover(tree, disk, { dryRun: false, now });

const warnings = await removeStale(task, tree, remover, async (files) => {
  Atomics.add(examined, 0, files);
});
disk.close();
parentPort?.postMessage({
  removed: remover.removed,
  freed: remover.freed,
  warnings,
  problems,
} satisfies Outcome);
