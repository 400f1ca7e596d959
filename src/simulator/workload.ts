import { HealthChecker } from "./health-checker.js";
import { isMesosCheck } from "./marathon/normalise.js";
import type { Definition } from "./marathon/schema.js";
import type { MesosCluster } from "./mesos/cluster.js";
import { isLive, type Task } from "./mesos/model.js";
import type { Timer } from "./timeline.js";
import type { World } from "./world.js";

/** What a process does, in milliseconds from its start. */
type Script = {
  /** 0 by default; `Infinity` for one that never serves. */
  readonly servesAfter?: number;
  readonly hangsAfter?: number;
  readonly exitsAfter?: number;
  /** 1 by default. */
  readonly exitCode?: number;
};

const SCRIPTS = {
  healthy: {},
  unhealthy: { servesAfter: Infinity },
  crash: { servesAfter: Infinity, exitsAfter: 1000 },
} satisfies Record<string, Script>;

export type Behaviour = keyof typeof SCRIPTS | Script;

/** A hostname, or a test of the task's host and definition. */
type TaskMatch = string | ((task: { readonly hostname: string; readonly app: Definition }) => boolean);

type Rule = { readonly match: TaskMatch; readonly behaviour: Behaviour };
type Process = { readonly task: Task; readonly app: Definition; startedAt?: number; timer?: Timer };

const BROKEN_COMMAND: Rule = { match: ({ app }) => /\bexit 1\b/.test(app.cmd ?? ""), behaviour: "crash" };

/** The processes behind Marathon's tasks. No command is ever run: rules say what each one does. */
export class Workload {
  private rules: Rule[] = [BROKEN_COMMAND];
  private readonly processes = new Map<string, Process>();

  constructor(
    private readonly world: World,
    private readonly cluster: MesosCluster,
  ) {}

  /** Applies to running tasks and later ones; the newest matching rule wins. Returns the function that removes the rule. */
  behave(match: TaskMatch, behaviour: Behaviour): () => void {
    const rule = { match, behaviour };
    this.setRules([...this.rules, rule]);
    return () => this.setRules(this.rules.filter((other) => other !== rule));
  }

  /** Removes the rules for one hostname, or all that were given. */
  heal(hostname?: string): void {
    this.setRules(hostname ? this.rules.filter((rule) => rule.match !== hostname) : [BROKEN_COMMAND]);
  }

  /** One task exits with status 1, once. */
  crash(taskId: string): void {
    const process = this.processes.get(taskId);
    if (!process) throw new Error(`The simulated cluster runs no task ${taskId}`);
    this.exit(process.task, 1);
  }

  /** The processes that are alive, whatever Mesos and Marathon believe. */
  list(): { readonly task: Task; readonly app: Definition }[] {
    return [...this.processes.values()];
  }

  start(task: Task, app: Definition): void {
    const { timeline, random } = this.world;
    const process: Process = { task, app };
    this.processes.set(task.id, process);
    task.watchers.push(() => isLive(task.actual) || this.recordStop(process));
    process.timer = timeline.after(random.between(300, 900), () => {
      this.cluster.setTaskStatus(task, { state: "TASK_STARTING" });
      process.timer = timeline.after(50, () => {
        process.startedAt = timeline.now;
        this.cluster.setTaskStatus(task, { state: "TASK_RUNNING" });
        this.startMesosCheck(process);
        this.applyScript(process);
      });
    });
  }

  private setRules(rules: Rule[]): void {
    this.rules = rules;
    for (const process of this.processes.values()) this.applyScript(process);
  }

  private scriptOf({ task, app }: Process): Script {
    const { hostname } = task.agent;
    const applies = ({ match }: Rule) => (typeof match === "string" ? match === hostname : match({ hostname, app }));
    const behaviour = this.rules.findLast(applies)?.behaviour ?? "healthy";
    return typeof behaviour === "string" ? SCRIPTS[behaviour] : behaviour;
  }

  /** Puts the process in the state that its script gives for its age, and sets a timer for the next change. */
  private applyScript(process: Process): void {
    const { task, startedAt } = process;
    if (startedAt === undefined) return;
    const { servesAfter = 0, hangsAfter = Infinity, exitsAfter = Infinity, exitCode = 1 } = this.scriptOf(process);
    const age = this.world.timeline.now - startedAt;
    const serving = age >= servesAfter && age < Math.min(hangsAfter, exitsAfter);
    if (serving !== task.serving) {
      task.serving = serving;
      this.cluster.notifyWatchers(task);
    }
    process.timer?.cancel();
    const next = Math.min(...[servesAfter, hangsAfter, exitsAfter].filter((turn) => turn > age));
    if (age >= exitsAfter) this.exit(task, exitCode);
    else if (next < Infinity) process.timer = this.world.timeline.after(next - age, () => this.applyScript(process));
  }

  private exit(task: Task, code: number): void {
    task.serving = false;
    this.cluster.end(
      task,
      { state: code === 0 ? "TASK_FINISHED" : "TASK_FAILED", message: `Command exited with status ${code}` },
      { cause: "exit", orderedAt: this.world.timeline.now },
    );
  }

  /** The executor runs this check on the agent, so it works during a partition. */
  private startMesosCheck({ task, app }: Process): void {
    const check = app.healthChecks?.find(isMesosCheck);
    if (!check) return;
    const { timeline } = this.world;
    const checker = new HealthChecker(timeline, check, check.delaySeconds * 1000 + 100, {
      answers: () => task.serving,
      passed: () => task.actual.healthy || this.cluster.setTaskStatus(task, { state: "TASK_RUNNING", healthy: true }),
      failed: (failures) => {
        this.cluster.setTaskStatus(task, { state: "TASK_RUNNING", healthy: false });
        if (failures < check.maxConsecutiveFailures) return true;
        this.cluster.end(
          task,
          { state: "TASK_KILLED", message: "Command terminated with signal Terminated", healthy: false },
          { cause: "health-check", orderedAt: timeline.now },
        );
        return false;
      },
    });
    task.watchers.push(() =>
      isLive(task.actual) ? task.serving === task.actual.healthy || checker.wake() : checker.stop(),
    );
  }

  private recordStop({ task, app, timer }: Process): void {
    if (!this.processes.delete(task.id) || !task.stoppedBy) return;
    timer?.cancel();
    const { hostname, id: agentId } = task.agent;
    const stop = { at: this.world.timeline.now, taskId: task.id, appId: app.id, hostname, agentId };
    this.world.record.stops.push({ ...stop, healthy: task.serving, ...task.stoppedBy });
    task.serving = false;
  }
}
