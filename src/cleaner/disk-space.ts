import { statfsSync } from "node:fs";

export type DiskSpace = {
  /** What an ordinary user may still fill. */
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

/** One device has a separate space for each project quota. Jobs write between two measurements, hence the margin. */
export function isSameDiskSpace(a: DiskSpace, b: DiskSpace): boolean {
  return a.totalBytes === b.totalBytes && Math.abs(a.freeBytes - b.freeBytes) <= a.totalBytes / 100;
}
