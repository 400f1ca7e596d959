import { rmSync } from "node:fs";
import { join, resolve } from "node:path";
import type { Host, Process } from "./host.js";
import type { Mesos, MesosAgent } from "./mesos.js";
import { agentName, type Network } from "./network.js";
import type { Programs } from "./programs.js";
import { flags, MESOS_ZK } from "./servers.js";
import { until } from "./wait.js";

export type AgentOptions = {
  /** Loads the shipped port guard before the agent starts. */
  readonly portGuard?: boolean;
  /** Replaces or adds flags of `mesos-agent`. */
  readonly flags?: Record<string, string | number | boolean>;
  /** The environment of executors, besides PATH. */
  readonly executorEnv?: Record<string, string>;
};

const RESERVED = "cpus(shuffle):2;mem(shuffle):2048;ports(shuffle):[7337-7339]";
const UNRESERVED = "cpus:2;mem:2048;disk:4096;ports:[31000-31999]";

/** A Mesos agent on a host of its own, and what can befall it. */
export class Agent {
  readonly hostname: string;
  /** The id that it last registered under. */
  id = "";
  private machine?: Host;
  private process?: Process;

  constructor(
    private readonly number: number,
    private readonly cluster: { network: Network; programs: Programs; mesos: Mesos },
    private readonly options: AgentOptions,
  ) {
    this.hostname = agentName(number);
  }

  get host(): Host {
    if (!this.machine) throw new Error(`${this.hostname} has not been started`);
    return this.machine;
  }

  /** Boots the host if it is off, starts the agent, and waits until it has registered. */
  async start(): Promise<void> {
    if (!this.machine?.isUp) {
      this.machine = await this.cluster.network.bootAgent(this.number);
      if (this.options.portGuard) await this.host.run("nft", "-f", resolve("deploy/port-guard.nft"));
    }
    const { dir, address } = this.host.place;
    const settings = flags({
      master: MESOS_ZK,
      ip: address,
      hostname: this.hostname,
      work_dir: join(dir, "mesos"),
      runtime_dir: join(dir, "overlay/run"),
      fetcher_cache_dir: join(dir, "fetcher"),
      launcher: "posix",
      systemd_enable_support: false,
      resources: `${RESERVED};${UNRESERVED}`,
      executor_environment_variables: JSON.stringify({ PATH: process.env.PATH, ...this.options.executorEnv }),
      ...this.options.flags,
    });
    const agent = this.host.start([this.cluster.programs.agent, ...settings], { log: `agent-${this.number}` });
    this.process = agent;
    const registered = async () => /(Re-r|R)egistered with master/.test(agent.stderr()) && (await this.listing());
    this.id = (await until(`${this.hostname} has registered`, registered)).id;
  }

  /** Mesos's entry for it, while it is connected. */
  async listing(): Promise<MesosAgent | undefined> {
    const agents = await this.cluster.mesos.agents();
    return agents.findLast(
      ({ hostname, active, deactivated }) => hostname === this.hostname && (active || deactivated),
    );
  }

  /** The host loses power: the agent and its tasks end, and nobody is told. */
  async crash(): Promise<void> {
    await this.cutOff();
    await this.host.powerOff();
  }

  /** Erases a crashed agent's record of itself, so that it starts under a new id. */
  forget(): void {
    rmSync(join(this.host.place.dir, "mesos"), { recursive: true });
  }

  /** Kills only the agent's process. Its tasks go on. */
  async kill(): Promise<void> {
    await this.process?.stop();
  }

  /** The agent stops its tasks and leaves the cluster. */
  async shutDown(): Promise<void> {
    await this.process?.stop("SIGUSR1");
    await this.host.powerOff();
  }

  cutOff(): Promise<void> {
    return this.cluster.network.unplug(this.host);
  }

  reconnect(): Promise<void> {
    return this.cluster.network.plug(this.host);
  }

  async order(call: "DRAIN_AGENT" | "DEACTIVATE_AGENT" | "REACTIVATE_AGENT" | "MARK_AGENT_GONE"): Promise<void> {
    await this.cluster.mesos.call(call, { agent_id: { value: this.id } });
  }

  /** Opens a maintenance window with no end. It replaces the cluster's whole schedule. */
  async beginMaintenance(): Promise<void> {
    const machine = { hostname: this.hostname, ip: this.host.place.address };
    const window = { machine_ids: [machine], unavailability: { start: { nanoseconds: Date.now() * 1e6 } } };
    await this.cluster.mesos.call("UPDATE_MAINTENANCE_SCHEDULE", { schedule: { windows: [window] } });
  }

  async endMaintenance(): Promise<void> {
    await this.cluster.mesos.call("UPDATE_MAINTENANCE_SCHEDULE", { schedule: { windows: [] } });
  }

  isListening(port: number): boolean {
    return this.machine?.listeningPorts().includes(port) ?? false;
  }
}
