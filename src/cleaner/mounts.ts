import { readFileSync } from "node:fs";
import { messageOf, OperationError } from "../common/errors.js";

export type AtimePolicy = "strictatime" | "relatime" | "noatime";

export type Mount = {
  readonly atime: AtimePolicy;
  /** Processes of other hosts may write here. */
  readonly shared: boolean;
};

/** By mount point. Unlike device numbers, this also shows a bind mount within one file system. */
export type Mounts = ReadonlyMap<string, Mount>;

const SHARED_TYPE = /^(?:nfs|cifs|smb|ceph|lustre|gpfs|gfs|ocfs|beegfs|9p|virtiofs|fuse\.)/;

export function readMounts(): Mounts {
  try {
    return parseMounts(readFileSync("/proc/self/mountinfo", "utf8"));
  } catch (error) {
    throw new OperationError(`the cleaner needs Linux with /proc mounted: ${messageOf(error)}`);
  }
}

export function parseMounts(mountinfo: string): Mounts {
  const mounts = new Map<string, Mount>();
  for (const line of mountinfo.trim().split("\n")) {
    const [, , , , point = "", options = "", ...rest] = line.split(" ");
    const path = point.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8)));
    const flags = options.split(",");
    const atime = (["noatime", "relatime"] as const).find((policy) => flags.includes(policy)) ?? "strictatime";
    mounts.set(path, { atime, shared: SHARED_TYPE.test(rest[rest.indexOf("-") + 1] ?? "") });
  }
  return mounts;
}

/** The mount that holds `path`, which is absolute and free of links. */
export function mountOf(path: string, mounts: Mounts): Mount {
  for (let above = path; above !== ""; above = above.slice(0, above.lastIndexOf("/"))) {
    const mount = mounts.get(above);
    if (mount) return mount;
  }
  // A chroot does not list the mount that it lies in.
  return mounts.get("/") ?? { atime: "relatime", shared: false };
}
