import { formatSize } from "../common/units.js";

const MiB = 2 ** 20;

export const LIMITS = {
  fileSize: 4 * MiB,
  totalSize: 32 * MiB,
  files: 2_000,
  /** Of lists and objects in a file, and of directories. */
  depth: 32,
  /** Marathon stores an app in one ZooKeeper node. */
  appSize: MiB,
} as const;

/** Why files of these sizes are not read at all. */
export function excessOf(sizes: readonly number[]): string | undefined {
  const fix = "keep the descriptors in a directory of their own";
  if (sizes.length > LIMITS.files) return `holds more than ${LIMITS.files} .json files; ${fix}`;
  const total = sizes.reduce((sum, size) => sum + Math.min(size, LIMITS.fileSize), 0);
  return total > LIMITS.totalSize ? `holds more than ${formatSize(LIMITS.totalSize)} of JSON; ${fix}` : undefined;
}

export const TOO_LARGE = `the file is larger than ${formatSize(LIMITS.fileSize)}; split it, or move it away if it is no descriptor`;
