import type { HostJvms } from "./jvms.js";
import { findMountInOtherProcess, type Mounts } from "./mounts.js";
import type { Root } from "./roots.js";

const CONSEQUENCE = "so reads are not recorded and an output that is in use can be deleted";

/** Warns about each mount that keeps reads under the root from updating the access time. */
export function findAtimeWarnings({ path, atime }: Root, mounts: Mounts, host: HostJvms): string[] {
  if (atime === "noatime") return [`${path} is mounted noatime, ${CONSEQUENCE}; use relatime`];
  return ("jvms" in host ? host.jvms : []).flatMap(({ pid, serviceMounts }) => {
    const mount = serviceMounts && findMountInOtherProcess(path, mounts, serviceMounts);
    const reader = `the shuffle service with process id ${pid} reads ${path} through`;
    if (mount?.readOnly) return `${reader} a read-only mount, ${CONSEQUENCE}; give its volume the mode RW`;
    return mount?.atime === "noatime" ? `${reader} a noatime mount, ${CONSEQUENCE}; use relatime` : [];
  });
}
