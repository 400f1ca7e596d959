import { readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { messageOf, OperationError } from "../common/errors.js";

export type AtimePolicy = "strictatime" | "relatime" | "noatime";

export type Mount = {
  readonly point: string;
  /** The file system, as `major:minor`, and which of its directories is mounted. */
  readonly device: string;
  readonly source: string;
  readonly atime: AtimePolicy;
  readonly readOnly: boolean;
  /** Processes of other hosts may write here. */
  readonly shared: boolean;
};

/** By mount point. Unlike device numbers, this also shows a bind mount within one file system. */
export type Mounts = ReadonlyMap<string, Mount>;

const SHARED_TYPE = /^(?:nfs|cifs|smb|ceph|lustre|gpfs|gfs|ocfs|beegfs|9p|virtiofs|fuse\.)/;

/** A chroot does not list the mount that it lies in. */
const UNLISTED: Mount = { point: "/", device: "", source: "/", atime: "relatime", readOnly: false, shared: false };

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
    const [, , device = "", source = "", point = "", options = "", ...rest] = line.split(" ").map(unescaped);
    const flags = options.split(",");
    mounts.set(point, {
      point,
      device,
      source,
      atime: (["noatime", "relatime"] as const).find((policy) => flags.includes(policy)) ?? "strictatime",
      readOnly: flags.includes("ro"),
      shared: SHARED_TYPE.test(rest[rest.indexOf("-") + 1] ?? ""),
    });
  }
  return mounts;
}

function unescaped(field: string): string {
  return field.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8)));
}

/** The mount that holds `path`, which is absolute and free of links. */
export function mountOf(path: string, mounts: Mounts): Mount {
  for (let above = path; above !== ""; above = above.slice(0, above.lastIndexOf("/"))) {
    const mount = mounts.get(above);
    if (mount) return mount;
  }
  return mounts.get("/") ?? UNLISTED;
}

/** The mount through which a process that has `theirs` reaches our `path`, whatever it calls that directory. */
export function theirMountOf(path: string, ours: Mounts, theirs: Mounts): Mount | undefined {
  const { device, source, point } = mountOf(path, ours);
  const directory = join(source, relative(point, path), "/");
  const showing = [...theirs.values()].filter(
    (mount) => mount.device === device && directory.startsWith(join(mount.source, "/")),
  );
  // A volume that was mounted for this directory is a likelier way to it than a mount of the whole disk.
  const [nearest] = showing.toSorted((a, b) => b.source.length - a.source.length);
  return showing.find((mount) => mount === mountOf(path, theirs)) ?? nearest;
}
