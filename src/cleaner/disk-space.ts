import { statfsSync } from "node:fs";

export type DiskSpace = {
  /** The bytes that a user other than root can still write. */
  readonly freeBytes: number;
  readonly totalBytes: number;
  /** What would be free on an empty disk: all but the part that is reserved for root. */
  readonly usableBytes: number;
  readonly freeInodes: number;
  /** 0 where the file system sets no limit. */
  readonly totalInodes: number;
};

export function measureDiskSpace(path: string): DiskSpace {
  const { bavail, bfree, blocks, bsize, ffree, files } = statfsSync(path);
  return {
    freeBytes: bavail * bsize,
    totalBytes: blocks * bsize,
    usableBytes: (blocks - bfree + bavail) * bsize,
    freeInodes: ffree,
    totalInodes: files,
  };
}

/**
 * Each project quota on a device has its own free space. The 1% margin allows for writes between the two measurements.
 */
export function isSameDiskSpace(a: DiskSpace, b: DiskSpace): boolean {
  return a.totalBytes === b.totalBytes && Math.abs(a.freeBytes - b.freeBytes) <= a.totalBytes / 100;
}
