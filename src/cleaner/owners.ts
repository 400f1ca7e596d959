import { HOUR, MINUTE } from "../common/units.js";
import type { BlockDir, Executor } from "./block-dirs.js";
import type { HostJvms, Jvm } from "./jvms.js";

/**
 * A process's start time is counted from boot and a directory's creation time is not, so a clock change moves them
 * apart.
 */
const CLOCK_TOLERANCE = 10 * MINUTE;

/** An executor creates its directories as it starts, and exits within minutes if it cannot reach its driver. */
const MAX_EXECUTOR_STARTUP_TIME = HOUR;

const EXECUTOR_CLASS = /^org\.apache\.spark\.executor\.\w*ExecutorBackend$/;

/** Daemons that never own blocks. Any other JVM may have a driver inside. */
const DAEMON_CLASS = new RegExp(
  `^(?:${[
    "org.apache.spark.deploy.(?:ExternalShuffleService|master.Master|worker.Worker|history.HistoryServer)$",
    "org.apache.spark.deploy.mesos.(?:MesosExternalShuffleService|MesosClusterDispatcher)$",
    "org.apache.hadoop.(?:hdfs|yarn).server.",
    "org.apache.zookeeper.server.",
    "mesosphere.marathon.",
  ]
    .join("|")
    .replaceAll(".", "\\.")})`,
);

const JVM_OPTION_WITH_VALUE =
  /^(?:-cp|-classpath|--class-path|-p|--module-path|--add-(?:opens|exports|modules|reads))$/;

/**
 * Says why a live process may own the directory, or returns undefined if none can. Spark keeps no file open in an idle
 * directory, so this relies on the fact that a JVM creates its own directories. `creator` is the executor that created
 * this one, if that is known.
 */
export function describePossibleOwner(
  dir: BlockDir,
  creator: Executor | undefined,
  host: HostJvms,
): string | undefined {
  if ("unknownBecause" in host) return host.unknownBecause;
  if (dir.root.shared) return `other hosts can write to ${dir.root.path}`;
  const owner = host.jvms.find((jvm) => mayOwn(jvm, dir, creator));
  return owner && `the JVM with process id ${owner.pid} may own them`;
}

export function hasRunningExecutor(appId: string, host: HostJvms): boolean {
  return "jvms" in host && host.jvms.some((jvm) => parseExecutorArgs(jvm)?.appId === appId);
}

function mayOwn(jvm: Jvm, dir: BlockDir, creator: Executor | undefined): boolean {
  const executor = parseExecutorArgs(jvm);
  if (executor && creator) return executor.appId === creator.appId && executor.executorId === creator.executorId;
  const isDaemon = DAEMON_CLASS.test(findMainClass(jvm));
  const isOtherUser = jvm.uid !== 0 && jvm.uid !== dir.uid;
  const startedTooLate = dir.createdAt < jvm.startedAt - CLOCK_TOLERANCE;
  if (isDaemon || isOtherUser || startedTooLate) return false;
  if (executor) return !dir.hasExactCreationTime || dir.createdAt < jvm.startedAt + MAX_EXECUTOR_STARTUP_TIME;
  // A driver can start a context at any time of its life. An executor whose arguments are unclear ends up here too.
  return creator === undefined || jvm.args.some((arg) => EXECUTOR_CLASS.test(arg));
}

function parseExecutorArgs(jvm: Jvm): Executor | undefined {
  const flagValue = (flag: string) => jvm.args.find((_, index) => jvm.args[index - 1] === flag);
  const [appId, executorId] = [flagValue("--app-id"), flagValue("--executor-id")];
  return appId && executorId && EXECUTOR_CLASS.test(findMainClass(jvm)) ? { appId, executorId } : undefined;
}

function findMainClass({ args }: Jvm): string {
  return (
    args.find((arg, index) => index > 0 && !/^[-@]/.test(arg) && !JVM_OPTION_WITH_VALUE.test(args[index - 1] ?? "")) ??
    ""
  );
}
