import type { World } from "../world.js";
import type { Agents } from "./agents.js";
import type { MesosCluster } from "./cluster.js";
import { canReachMaster, type Framework, type Status, type Task } from "./model.js";

const COMPLETED_FRAMEWORKS_KEPT = 50;

/** A Spark application as the master sees it: a framework whose tasks are executors. */
export class SparkDriver {
  private readonly framework: Framework;
  private executors = 0;

  constructor(
    private readonly parts: { world: World; cluster: MesosCluster; agents: Agents },
    name: string,
    role: string,
  ) {
    this.framework = parts.cluster.register(name, role);
  }

  get id(): string {
    return this.framework.id;
  }

  /** Starts an executor, on its role's reservation if there is one. Returns false if Mesos would not offer the agent. */
  run(host: string): boolean {
    const { cluster, agents } = this.parts;
    const agent = agents.find(host);
    if (!canReachMaster(agent) || agent.deactivated || this.framework.endedAt !== undefined) return false;
    const id = String(this.executors++);
    const { role } = this.framework;
    const allocated = [{ role: agent.shares.some((share) => share.role === role) ? role : "*", cpus: 1, mem: 1408 }];
    const name = `${this.framework.name} ${id}`;
    const task = cluster.launch({ id, name, framework: this.framework, role, agent, allocated });
    cluster.setTaskStatus(task, { state: "TASK_STARTING" });
    cluster.setTaskStatus(task, { state: "TASK_RUNNING" });
    return true;
  }

  /** Ends its executors on a host, as dynamic allocation does with idle ones. */
  finish(host: string): void {
    this.stop(this.executorsOn(host), { state: "TASK_FINISHED", message: "Command exited with status 0" });
  }

  fail(host: string): void {
    this.stop(this.executorsOn(host), { state: "TASK_FAILED", message: "Command exited with status 1" });
  }

  /** The driver's scheduler stops, but the framework stays registered. */
  abort(): void {
    this.framework.connected = false;
  }

  /** The application ends, and the master moves it to `completed_frameworks`. */
  end(): void {
    const { cluster, world } = this.parts;
    const killed: Status = { state: "TASK_KILLED" };
    for (const task of this.framework.tasks) {
      cluster.setTaskStatus(task, killed);
      cluster.publishStatus(task, killed);
    }
    this.framework.connected = false;
    this.framework.endedAt ??= world.timeline.now;
    const ended = [...cluster.frameworks.values()].filter((framework) => framework.endedAt !== undefined);
    ended.sort((a, b) => (b.endedAt ?? 0) - (a.endedAt ?? 0));
    for (const forgotten of ended.slice(COMPLETED_FRAMEWORKS_KEPT)) cluster.frameworks.delete(forgotten.id);
  }

  private executorsOn(host: string): Task[] {
    return [...this.parts.agents.find(host).tasks].filter((task) => task.framework === this.framework);
  }

  private stop(tasks: readonly Task[], status: Status): void {
    for (const task of tasks) this.parts.cluster.setTaskStatus(task, status);
  }
}
