import type { HostJvms } from "./jvms.js";
import { type Mounts, theirMountOf } from "./mounts.js";
import type { Root } from "./roots.js";

const CONSEQUENCE = "so only writes count and an output in use can go";

/** Warnings about whatever keeps reads under the root from leaving an access time. */
export function unseenReads({ path, atime }: Root, mounts: Mounts, host: HostJvms): string[] {
  if (atime === "noatime") return [`${path} is mounted noatime, ${CONSEQUENCE}; use relatime`];
  return ("jvms" in host ? host.jvms : []).flatMap(({ pid, serviceMounts }) => {
    const mount = serviceMounts && theirMountOf(path, mounts, serviceMounts);
    const reader = `the shuffle service with process id ${pid} reads ${path} through`;
    if (mount?.readOnly) return `${reader} a read-only mount, ${CONSEQUENCE}; give its volume the mode RW`;
    return mount?.atime === "noatime" ? `${reader} a noatime mount, ${CONSEQUENCE}; use relatime` : [];
  });
}
