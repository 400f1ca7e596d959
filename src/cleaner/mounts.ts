import { readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { getErrorMessage, OperationError } from "../common/errors.js";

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

/**
 * Mounts by mount point. Unlike a comparison of device numbers, this also reveals a bind mount within one file system.
 */
export type Mounts = ReadonlyMap<string, Mount>;

const NETWORK_FILE_SYSTEM = /^(?:nfs|cifs|smb|ceph|lustre|gpfs|gfs|ocfs|beegfs|9p|virtiofs|fuse\.)/;

/** A chroot does not list the mount that it lies in. */
const FALLBACK_MOUNT: Mount = {
  point: "/",
  device: "",
  source: "/",
  atime: "relatime",
  readOnly: false,
  shared: false,
};

export function readMounts(): Mounts {
  try {
    return parseMounts(readFileSync("/proc/self/mountinfo", "utf8"));
  } catch (error) {
    throw new OperationError(`the cleaner needs Linux with /proc mounted: ${getErrorMessage(error)}`);
  }
}

export function parseMounts(mountinfo: string): Mounts {
  const mounts = new Map<string, Mount>();
  for (const line of mountinfo.trim().split("\n")) {
    const [, , device = "", source = "", point = "", options = "", ...rest] = line.split(" ").map(unescapeOctal);
    const flags = options.split(",");
    mounts.set(point, {
      point,
      device,
      source,
      atime: (["noatime", "relatime"] as const).find((policy) => flags.includes(policy)) ?? "strictatime",
      readOnly: flags.includes("ro"),
      shared: NETWORK_FILE_SYSTEM.test(rest[rest.indexOf("-") + 1] ?? ""),
    });
  }
  return mounts;
}

function unescapeOctal(field: string): string {
  return field.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8)));
}

/** The mount that holds `path`, which is absolute and free of links. */
export function findMount(path: string, mounts: Mounts): Mount {
  for (let ancestor = path; ancestor !== ""; ancestor = ancestor.slice(0, ancestor.lastIndexOf("/"))) {
    const mount = mounts.get(ancestor);
    if (mount) return mount;
  }
  return mounts.get("/") ?? FALLBACK_MOUNT;
}

/**
 * The mount through which another process, whose mounts are `theirs`, reaches our `path`. It may use a different path.
 */
export function findMountInOtherProcess(path: string, ours: Mounts, theirs: Mounts): Mount | undefined {
  const { device, source, point } = findMount(path, ours);
  const directory = join(source, relative(point, path), "/");
  const candidates = [...theirs.values()].filter(
    (mount) => mount.device === device && directory.startsWith(join(mount.source, "/")),
  );
  // The process more likely uses a volume that was mounted for this directory than a mount of the whole disk.
  const [nearest] = candidates.toSorted((a, b) => b.source.length - a.source.length);
  return candidates.find((mount) => mount === findMount(path, theirs)) ?? nearest;
}
