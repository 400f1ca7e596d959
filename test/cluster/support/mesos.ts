/** What Mesos itself says, read with none of the operator's code. */

import type { Host } from "./host.js";
import { MESOS_URL, request } from "./servers.js";

export type MesosAgent = { id: string; hostname: string; active: boolean; deactivated?: boolean };
export type MesosTask = TaskFacts & { frameworkId: string; hostname: string };
type ListedTask = TaskFacts & { framework_id: string; slave_id: string };
type TaskFacts = {
  id: string;
  name: string;
  state: string;
  labels?: { key: string; value?: string }[];
  /** The last update in each state, oldest first. Times are in seconds. */
  statuses: { state: string; timestamp: number; healthy?: boolean }[];
};

export class Mesos {
  /** Tasks outlast their agents in Mesos's lists. */
  private readonly hostnames = new Map<string, string>();

  constructor(private readonly host: Host) {}

  get<T>(path: string): Promise<T> {
    return request(this.host, "GET", MESOS_URL + path);
  }

  /** A call of the v1 API, such as `call("DRAIN_AGENT", { agent_id })`. */
  call<T>(type: string, fields: object): Promise<T> {
    return request(this.host, "POST", `${MESOS_URL}/api/v1`, { type, [type.toLowerCase()]: fields });
  }

  async agents(): Promise<MesosAgent[]> {
    const { slaves } = await this.get<{ slaves: MesosAgent[] }>("/master/slaves");
    for (const { id, hostname } of slaves) this.hostnames.set(id, hostname);
    return slaves;
  }

  /** Every task since the master started, ended ones too, oldest first. */
  async history(): Promise<MesosTask[]> {
    const { tasks } = await this.get<{ tasks: ListedTask[] }>("/master/tasks?limit=100000&order=asc");
    if (tasks.some((task) => !this.hostnames.has(task.slave_id))) await this.agents();
    return tasks.map(({ id, name, state, labels, statuses, framework_id, slave_id }) => {
      const hostname = this.hostnames.get(slave_id) ?? slave_id;
      return { id, name, state, labels, statuses, frameworkId: framework_id, hostname };
    });
  }

  /** The history of one fleet, in either layout. */
  async historyOf(fleetId: string): Promise<MesosTask[]> {
    const name = fleetId.slice(1).replaceAll("/", "_");
    return (await this.history()).filter(({ id }) => id.startsWith(`${name}.`) || id.startsWith(`${name}-agents_`));
  }

  /** The id of the fleet's running task, by hostname. Two on one host are joined, and so equal no single id. */
  async running(fleetId: string): Promise<Record<string, string>> {
    const ids: Record<string, string> = {};
    for (const { id, hostname, state } of await this.historyOf(fleetId)) {
      if (state === "TASK_RUNNING") ids[hostname] = ids[hostname] ? `${ids[hostname]} ${id}` : id;
    }
    return ids;
  }
}
