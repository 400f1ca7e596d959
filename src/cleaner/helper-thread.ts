import { parentPort, workerData } from "node:worker_threads";
import { Disk } from "./disk.js";
import type { Assignment, Outcome } from "./helper.js";
import { Problems } from "./problems.js";
import { Remover } from "./remover.js";
import { removeStale } from "./stale.js";
import { Tree } from "./tree.js";

const { task, mounts, now }: Assignment = workerData;
const problems = new Problems();
const tree = new Tree(mounts, problems);
const disk = new Disk(false, problems);
const remover = new Remover(tree, disk, { dryRun: false, now });

let examined = 0;
const warnings = await removeStale(task, tree, remover, async (files) => {
  examined += files;
});
disk.close();
parentPort?.postMessage({
  removed: remover.removed,
  freed: remover.freed,
  examined,
  warnings,
  problems,
} satisfies Outcome);
