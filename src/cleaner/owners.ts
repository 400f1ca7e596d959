import { HOUR, MINUTE } from "../common/units.js";
import type { HostJvms, Jvm } from "./jvms.js";
import type { BlockDir, Executor } from "./tree.js";

/** A start time is counted from boot and a birth time is not, so a step of the clock moves them apart. */
const CLOCK_SLACK = 10 * MINUTE;

/** An executor makes its directories as it starts. It gives up on its driver within minutes. */
const MAX_EXECUTOR_START = HOUR;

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

const TAKES_VALUE = /^(?:-cp|-classpath|--class-path|-p|--module-path|--add-(?:opens|exports|modules|reads))$/;

/**
 * Why something alive may own the directory, or nothing if nothing can. Spark holds no file open in an idle
 * directory, so the evidence is that a JVM makes its own. `executor` is its maker, where that is known.
 */
export function possibleOwner(dir: BlockDir, executor: Executor | undefined, host: HostJvms): string | undefined {
  if ("blind" in host) return host.blind;
  if (dir.root.shared) return `other hosts can write to ${dir.root.path}`;
  const owner = host.jvms.find((jvm) => mayOwn(jvm, dir, executor));
  return owner && `the JVM with process id ${owner.pid} may own them`;
}

export function runsExecutorOf(appId: string, host: HostJvms): boolean {
  return "jvms" in host && host.jvms.some((jvm) => executorOf(jvm)?.appId === appId);
}

function mayOwn(jvm: Jvm, dir: BlockDir, maker: Executor | undefined): boolean {
  const running = executorOf(jvm);
  if (running && maker) return running.appId === maker.appId && running.executorId === maker.executorId;
  if (DAEMON_CLASS.test(mainClassOf(jvm))) return false;
  if (jvm.uid !== 0 && jvm.uid !== dir.uid) return false;
  if (dir.bornAt < jvm.startedAt - CLOCK_SLACK) return false;
  if (running) return !dir.bornExactly || dir.bornAt < jvm.startedAt + MAX_EXECUTOR_START;
  // A driver can start a context at any time of its life. An executor whose arguments are unclear ends up here too.
  return maker === undefined || jvm.args.some((arg) => EXECUTOR_CLASS.test(arg));
}

function executorOf(jvm: Jvm): Executor | undefined {
  const after = (flag: string) => jvm.args.find((_, index) => jvm.args[index - 1] === flag);
  const [appId, executorId] = [after("--app-id"), after("--executor-id")];
  return appId && executorId && EXECUTOR_CLASS.test(mainClassOf(jvm)) ? { appId, executorId } : undefined;
}

function mainClassOf({ args }: Jvm): string {
  return args.find((arg, index) => index > 0 && !/^[-@]/.test(arg) && !TAKES_VALUE.test(args[index - 1] ?? "")) ?? "";
}
