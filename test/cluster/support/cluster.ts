/** Real ZooKeeper, Mesos and Marathon, on a network of their own. */

import { afterAll, beforeAll } from "vitest";
import { Agent, type AgentOptions } from "./agent.js";
import type { Host } from "./host.js";
import { Mesos } from "./mesos.js";
import { Network } from "./network.js";
import { findPrograms, type Programs } from "./programs.js";
import { type Flags, Marathon, mesosMaster, type Server, zookeeper } from "./servers.js";

export type ClusterOptions = AgentOptions & {
  readonly agents?: number;
  readonly marathons?: 1 | 2;
  readonly scaleCheckInterval?: number;
  /** Each replaces or adds flags. */
  readonly masterFlags?: Flags;
  readonly marathonFlags?: Flags;
};

export class Cluster {
  readonly mesos: Mesos;
  readonly zookeeper: Server;
  readonly master: Server;
  /** The first one leads to begin with. */
  readonly marathons: readonly [Marathon, ...Marathon[]];
  /** Every agent that was ever added. */
  readonly agents: Agent[] = [];

  private constructor(
    readonly programs: Programs,
    readonly network: Network,
    /** Runs the servers, the operator and Spark drivers. */
    readonly host: Host,
    private readonly options: ClusterOptions,
  ) {
    this.mesos = new Mesos(host);
    this.zookeeper = zookeeper(host, programs);
    this.master = mesosMaster(host, programs, options.masterFlags);
    const marathonOn = (port: number) => new Marathon(host, programs, { ...options, port });
    this.marathons = options.marathons === 2 ? [marathonOn(8080), marathonOn(8081)] : [marathonOn(8080)];
  }

  static async start(options: ClusterOptions = {}): Promise<Cluster> {
    const programs = findPrograms();
    const network = new Network();
    try {
      const cluster = new Cluster(programs, network, await network.bootMaster(), options);
      await cluster.zookeeper.start();
      await cluster.master.start();
      for (let count = 0; count < (options.agents ?? 4); count++) await cluster.addAgent();
      for (const marathon of cluster.marathons) await marathon.start();
      return cluster;
    } catch (error) {
      await network.close();
      throw error;
    }
  }

  get marathon(): Marathon {
    return this.marathons[0];
  }

  /** Counted from 1, as in its hostname. */
  agent(number: number): Agent {
    const agent = this.agents[number - 1];
    if (!agent) throw new Error(`there is no agent ${number}`);
    return agent;
  }

  async addAgent(options: AgentOptions = {}): Promise<Agent> {
    const agent = new Agent(this.agents.length + 1, this, { ...this.options, ...options });
    this.agents.push(agent);
    await agent.start();
    return agent;
  }

  close(): Promise<void> {
    return this.network.close();
  }
}

/** One cluster for the tests of the enclosing file or `describe`. */
export function sharedCluster(options: ClusterOptions = {}): () => Cluster {
  let cluster: Cluster | undefined;
  beforeAll(async () => {
    cluster = await Cluster.start(options);
  });
  afterAll(() => cluster?.close());
  return () => {
    if (!cluster) throw new Error("the cluster has not started");
    return cluster;
  };
}
