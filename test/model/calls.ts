/** The calls that a saboteur sends in the operator's name. All are aimed at the first fleet, in either layout. */

import type { Answer, Handler, LiveTask } from "../../src/simulator/index.js";
import { host } from "../support/rig.js";
import { descriptorOf, type Fleet } from "./repository.js";
import { isOf, type World } from "./world.js";

const HEADERS = { accept: "application/json", "content-type": "application/json" };

/** With one instance more than there are tasks, a roll under this strategy begins by stopping none. */
export const STOP_NONE = { minimumHealthCapacity: 1, maximumOverCapacity: 0 };

export class Calls {
  readonly #fleet: Fleet;

  constructor(
    readonly world: World,
    private readonly servers: { marathon: Handler; mesos: Handler },
  ) {
    this.#fleet = world.fleet(0);
  }

  send(method: string, path: string, body?: unknown): Answer {
    this.world.tell(`  sabotage: ${method} ${path}`);
    const server = path === "/api/v1" ? this.servers.mesos : this.servers.marathon;
    return server({ method, path, headers: HEADERS, body: JSON.stringify(body) ?? "" });
  }

  taskOn(agent: number): LiveTask {
    const [task] = this.world.tasksOf(this.#fleet, host(agent));
    if (!task) throw new Error(`no task runs on ${host(agent)}`);
    return task;
  }

  kill(agent: number, query: "" | "?wipe=true" | "?scale=true" = ""): void {
    this.send("POST", `/v2/tasks/delete${query}`, { ids: [this.taskOn(agent).id] });
  }

  scale(instances: number): void {
    this.send("PATCH", `/v2/apps${this.#appIdOn(1)}?force=true`, { instances });
  }

  /** Sends the release of that number to the app that serves the agent. */
  put(release: number, agent: number, fields: object = {}): Answer {
    const appId = this.#appIdOn(agent);
    const committed = this.#fleet.releases.find(({ number }) => number === release);
    const { cmd, env, mem } = descriptorOf(this.#fleet, committed ?? { number: release, at: 0 });
    const app = { ...this.world.sim.marathon.app(appId), cmd, env, mem, ...fields };
    return this.send("PUT", `/v2/apps${appId}?partialUpdate=false&force=true`, app);
  }

  /** Begins a roll of a single app that stops no task until a new one is ready. Gives the deployment's id. */
  putWithSpare(release: number): string {
    const instances = this.world.tasksOf(this.#fleet).length + 1;
    const answer = this.put(release, 1, { instances, upgradeStrategy: STOP_NONE });
    if (typeof answer === "string" || answer.status !== 200) throw new Error(`PUT failed: ${JSON.stringify(answer)}`);
    return JSON.parse(answer.body).deploymentId;
  }

  /** Replaces the agent's task by one of that release, and stops no other. */
  replace(agent: number, release: number): void {
    if (this.world.history.layout === "per-agent") {
      this.put(release, agent);
      return;
    }
    const stored = this.world.sim.marathon.app(this.#fleet.id)?.env?.RELEASE === String(release);
    if (!stored) this.send("DELETE", `/v2/deployments/${this.putWithSpare(release)}?force=true`);
    this.kill(agent, stored ? "?wipe=true" : "?scale=true");
  }

  #appIdOn(agent: number): string {
    const appIds = this.world.sim.marathon.appIds().filter((appId) => isOf(this.#fleet, appId));
    return appIds.find((appId) => appId.includes(`/agent-${agent}-`)) ?? this.#fleet.id;
  }
}
