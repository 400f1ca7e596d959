import type { StopOrder } from "../record.js";
import type { World } from "../world.js";
import {
  type Agent,
  canReachMaster,
  type Framework,
  isLive,
  type MaintenanceWindow,
  type MasterFlags,
  type Status,
  type Task,
  type TaskState,
} from "./model.js";

const STATUS_LATENCY = 20;
const KILL_DURATION = 200;

type Launch = Pick<Task, "id" | "name" | "framework" | "role" | "agent" | "allocated" | "onStatus">;

/** Mesos's agents, frameworks and tasks, and the gap between what a task does and what the master knows of it. */
export class MesosCluster {
  readonly agents = new Map<string, Agent>();
  readonly frameworks = new Map<string, Framework>();
  /** By hostname. */
  readonly maintenance = new Map<string, MaintenanceWindow>();
  masterId: string;
  /** Called when an agent has something new to offer. */
  onOffer: (agent: Agent) => void = () => {};
  private frameworksRegistered = 0;

  constructor(
    private readonly world: World,
    readonly flags: MasterFlags,
  ) {
    this.masterId = world.random.uuid();
  }

  register(name: string, role: string): Framework {
    const id = `${this.masterId}-${String(this.frameworksRegistered++).padStart(4, "0")}`;
    const registeredAt = this.world.timeline.now;
    const framework: Framework = { id, name, role, registeredAt, connected: true, tasks: new Set(), completed: [] };
    this.frameworks.set(id, framework);
    return framework;
  }

  launch(launch: Launch): Task {
    const staging: Status = { state: "TASK_STAGING" };
    const task: Task = { ...launch, actual: staging, known: staging, serving: false, statuses: [], watchers: [] };
    task.agent.tasks.add(task);
    task.framework.tasks.add(task);
    return task;
  }

  /** Changes the process's real status. The master learns of it now, or when the agent reconnects. */
  setTaskStatus(task: Task, status: Status): void {
    if (!isLive(task.actual)) return;
    task.actual = status;
    if (canReachMaster(task.agent)) this.publishStatus(task, status);
    this.notifyWatchers(task);
  }

  end(task: Task, status: Status, order: StopOrder): void {
    task.stoppedBy ??= order;
    this.setTaskStatus(task, status);
  }

  kill(task: Task, order: StopOrder): void {
    if (!canReachMaster(task.agent)) {
      task.undeliveredKill ??= order;
      return;
    }
    const killed: Status = {
      state: "TASK_KILLED",
      message: "Command terminated with signal Terminated",
      draining: order.cause === "drain",
    };
    this.world.timeline.after(KILL_DURATION, () => this.end(task, killed, order));
  }

  notifyWatchers(task: Task): void {
    for (const watcher of task.watchers) watcher();
  }

  /** The master records `status` and sends it to the framework. */
  publishStatus(task: Task, status: Status): void {
    if (!task.agent.tasks.has(task)) return;
    task.known = status;
    if (task.statuses.at(-1)?.state === status.state) task.statuses.pop();
    task.statuses.push({ ...status, at: this.world.timeline.now });
    this.world.timeline.after(STATUS_LATENCY, () => task.onStatus?.(status));
    if (isLive(status) || status.state === "TASK_UNREACHABLE") return;

    task.agent.tasks.delete(task);
    task.framework.tasks.delete(task);
    if (task.framework.completed.push(task) > this.flags.maxCompletedTasksPerFramework)
      task.framework.completed.shift();
    this.onOffer(task.agent);
  }

  /** The answer to a framework that reconciles a task. There is none while the agent may yet re-register. */
  reconcile(task: Task): TaskState | undefined {
    if (task.agent.standing === "recovered") return undefined;
    return task.agent.standing === "removed" ? "TASK_UNKNOWN" : task.known.state;
  }

  /** Counted from `lead` before the window starts. */
  inMaintenance(agent: Agent, lead = 0): boolean {
    const window = this.maintenance.get(agent.hostname);
    const { now } = this.world.timeline;
    return window !== undefined && now >= window.start - lead && now < window.start + (window.duration ?? Infinity);
  }
}
