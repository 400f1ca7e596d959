import { formatSize } from "../common/units.js";

const MiB = 2 ** 20;

export const LIMITS = {
  fileSize: 4 * MiB,
  /** Counts the keys, values and punctuation marks in a file. Size alone would not limit the parser's memory. */
  tokens: 200_000,
  totalSize: 16 * MiB,
  files: 2_000,
  apps: 2_000,
  /** How deeply directories, and the lists and objects in a file, may be nested. */
  depth: 32,
  /** Marathon stores an app in one ZooKeeper node. */
  appSize: MiB,
} as const;

const OWN_DIRECTORY_ADVICE = "keep the descriptors in a directory of their own";

/** Returns an error message if the files are too many, or too large in total, to be read. */
export function checkTotalLimits(sizes: readonly number[]): string | undefined {
  if (sizes.length > LIMITS.files) return TOO_MANY_FILES;
  const total = sizes.reduce((sum, size) => sum + Math.min(size, LIMITS.fileSize), 0);
  return total > LIMITS.totalSize
    ? `holds more than ${formatSize(LIMITS.totalSize)} of JSON; ${OWN_DIRECTORY_ADVICE}`
    : undefined;
}

export const TOO_MANY_FILES = `holds more than ${LIMITS.files} .json files; ${OWN_DIRECTORY_ADVICE}`;
export const FILE_TOO_LARGE = `the file is larger than ${formatSize(LIMITS.fileSize)}; split it, or move it away if it is not a descriptor`;
