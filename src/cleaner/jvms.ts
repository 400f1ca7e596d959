import { readdirSync, readFileSync } from "node:fs";
import { basename } from "node:path";
import { getErrorCode } from "../common/errors.js";
import { SECOND } from "../common/units.js";
import { type Mounts, parseMounts } from "./mounts.js";
import { describeFileError } from "./sweep-errors.js";

export type Jvm = {
  readonly pid: number;
  /** The user that owns the files it makes. */
  readonly uid: number;
  readonly startedAt: number;
  readonly args: readonly string[];
  /** For a shuffle service, the mounts that it sees. */
  readonly serviceMounts?: Mounts;
};

/** Every live JVM of this host, or why they cannot be known. */
export type HostJvms = { readonly jvms: readonly Jvm[] } | { readonly unknownBecause: string };

const SERVICE_CLASS = /^org\.apache\.spark\.deploy\.[\w.]*ExternalShuffleService$/;
const CLOCK_TICK = SECOND / 100;
const KERNEL_THREAD_FLAG = 0x00200000;
/** Every JVM has at least this many threads, so the memory maps of most processes need not be read. */
const MIN_JVM_THREADS = 8;

export function readJvms(proc = "/proc"): HostJvms {
  try {
    if (!canSeeAllProcesses(proc))
      return { unknownBecause: "the host's processes are hidden by a PID namespace or by hidepid" };
    const bootedAt = Number(/^btime (\d+)/m.exec(readFileSync(`${proc}/stat`, "utf8"))?.[1]) * SECOND;
    const pids = readdirSync(proc).filter((name) => /^\d+$/.test(name));
    return { jvms: pids.flatMap((pid) => readJvm(`${proc}/${pid}`, bootedAt) ?? []) };
  } catch (error) {
    return { unknownBecause: `the host's processes cannot be read: ${describeFileError(error)}` };
  }
}

/**
 * Process 2 is a kernel thread. It is visible only in the host's PID namespace, and only if `hidepid` hides nothing.
 */
function canSeeAllProcesses(proc: string): boolean {
  try {
    return (readProcessStat(`${proc}/2`).flags & KERNEL_THREAD_FLAG) !== 0;
  } catch {
    return false;
  }
}

function readJvm(dir: string, bootedAt: number): Jvm | undefined {
  try {
    const { name, state, flags, threads, startTicks } = readProcessStat(dir);
    if (flags & KERNEL_THREAD_FLAG || (state === "Z" && threads <= 1)) return undefined;
    const args = readFileSync(`${dir}/cmdline`, "utf8").split("\0");
    const looksLikeJvm = [name, basename(args[0] ?? "")].includes("java") || args.some(isSparkClass);
    if (!looksLikeJvm && (threads < MIN_JVM_THREADS || !embedsJvm(dir))) return undefined;
    const uid = /^Uid:(?:\s+\d+){3}\s+(\d+)/m.exec(readFileSync(`${dir}/status`, "utf8"))?.[1];
    const startedAt = bootedAt + startTicks * CLOCK_TICK;
    if (uid === undefined || Number.isNaN(startedAt)) throw new Error(`${dir} has an unknown format`);
    const serviceMounts = args.some((arg) => SERVICE_CLASS.test(arg)) ? readProcessMounts(dir) : undefined;
    return { pid: Number(basename(dir)), uid: Number(uid), startedAt, args, serviceMounts };
  } catch (error) {
    if (getErrorCode(error) === "ENOENT" || getErrorCode(error) === "ESRCH") return undefined;
    throw error;
  }
}

function isSparkClass(arg: string): boolean {
  return arg.startsWith("org.apache.spark.");
}

function embedsJvm(dir: string): boolean {
  try {
    return readFileSync(`${dir}/maps`, "latin1").includes("/libjvm.so");
  } catch {
    // Only root and the process's own user can read this. Any other user could not delete that process's files either.
    return false;
  }
}

function readProcessMounts(dir: string): Mounts | undefined {
  try {
    return parseMounts(readFileSync(`${dir}/mountinfo`, "utf8"));
  } catch {
    // A process that is exiting has no mounts.
    return undefined;
  }
}

function readProcessStat(dir: string) {
  const stat = readFileSync(`${dir}/stat`, "utf8");
  // The name may itself hold spaces and brackets.
  const end = stat.lastIndexOf(")");
  const fields = stat.slice(end + 2).split(" ");
  return {
    name: stat.slice(stat.indexOf("(") + 1, end),
    state: fields[0],
    flags: Number(fields[6]),
    threads: Number(fields[17]),
    startTicks: Number(fields[19]),
  };
}
