/** ZooKeeper, the Mesos master and Marathon, with timeouts short enough to test. */

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import type { Host, Process } from "./host.js";
import { MASTER } from "./network.js";
import type { Programs } from "./programs.js";
import { until } from "./wait.js";

export const ZOOKEEPER = `zk://${MASTER}:2181`;
export const MESOS_ZK = `${ZOOKEEPER}/mesos`;
export const MESOS_URL = `http://${MASTER}:5050`;

/** ZooKeeper's, in milliseconds. */
const TICK = 1000;
const SESSION_TIMEOUT = 10_000;

export type Flags = Record<string, string | number | boolean>;

export function flags(values: Flags): string[] {
  return Object.entries(values).map(([name, value]) => `--${name}=${value}`);
}

/** A request from inside the cluster. Rejects unless the answer is a success. */
export async function request<T>(host: Host, method: string, url: string, body?: object): Promise<T> {
  const data = body ? ["-H", "Content-Type: application/json", "--data-binary", JSON.stringify(body)] : [];
  const curl = ["curl", "-sS", "--fail-with-body", "-m", "30", "-H", "Accept: application/json"];
  const { code, stdout, stderr } = await host.start([...curl, "-X", method, ...data, url]).exited;
  if (code !== 0) throw new Error(`${method} ${url}: ${stderr}${stdout}`);
  return JSON.parse(stdout || "null");
}

export class Server {
  private process?: Process;

  constructor(
    private readonly name: string,
    private readonly launch: () => Process,
    private readonly isReady: () => unknown,
  ) {}

  async start(): Promise<void> {
    const process = this.launch();
    this.process = process;
    let ended = false;
    void process.exited.then(() => {
      ended = true;
    });
    await until(`${this.name} is ready`, () => ended || this.isReady());
    if (ended)
      throw new Error(`${this.name} ended as it started:\n${(process.stdout() + process.stderr()).slice(-3000)}`);
  }

  async stop(signal: NodeJS.Signals = "SIGKILL"): Promise<void> {
    await this.process?.stop(signal);
  }

  /** Waits for it to end by itself. */
  async ended(): Promise<void> {
    await this.process?.exited;
  }

  async restart(signal?: NodeJS.Signals): Promise<void> {
    await this.stop(signal);
    await this.start();
  }
}

export function zookeeper(host: Host, programs: Programs): Server {
  const config = join(host.place.dir, "zoo.cfg");
  const settings = ["dataDir=zookeeper", "clientPort=2181", `tickTime=${TICK}`, `maxSessionTimeout=${SESSION_TIMEOUT}`];
  const economy = ["admin.enableServer=false", "maxClientCnxns=0", "preAllocSize=1024", "forceSync=no"];
  writeFileSync(config, [...settings, ...economy].join("\n"));
  const java = ["java", "-Xmx128m", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData", "-cp", programs.zookeeperClasspath];
  return new Server(
    "ZooKeeper",
    () => host.start([...java, "org.apache.zookeeper.server.ZooKeeperServerMain", config], { log: "zookeeper" }),
    () => host.listeningPorts().includes(2181),
  );
}

export function mesosMaster(host: Host, programs: Programs, more?: Flags): Server {
  const settings = flags({
    ip: host.place.address,
    hostname: MASTER,
    zk: MESOS_ZK,
    quorum: 1,
    work_dir: join(host.place.dir, "mesos"),
    agent_ping_timeout: "2secs",
    max_agent_ping_timeouts: 5,
    ...more,
  });
  return new Server(
    "the Mesos master",
    () => host.start([programs.master, ...settings], { log: "master" }),
    () => request(host, "POST", `${MESOS_URL}/api/v1`, { type: "GET_HEALTH" }),
  );
}

/** Marathon's own default. Frequent checks would hide an operator that waits for one to queue its instances. */
export const RARE_SCALE_CHECKS = { scaleCheckInterval: 300_000 };

export class Marathon extends Server {
  readonly url: string;
  private readonly added: { flags?: Flags };
  private sessionEndsAt = 0;

  constructor(
    private readonly host: Host,
    programs: Programs,
    {
      port,
      scaleCheckInterval = 5000,
      marathonFlags,
    }: { port: number; scaleCheckInterval?: number; marathonFlags?: Flags },
  ) {
    const added: { flags?: Flags } = {};
    const settings = () =>
      Object.entries({
        master: MESOS_ZK,
        zk: `${ZOOKEEPER}/marathon`,
        hostname: MASTER,
        http_port: port,
        mesos_role: "shuffle",
        min_revive_offers_interval: 1000,
        // On a busy machine, Marathon would repeat a request to itself and so queue instances twice.
        launch_queue_request_timeout: 60_000,
        task_tracker_request_timeout: 60_000,
        // A leader that stops in mid-launch leaves a task that Mesos never heard of, and only this timeout frees its host.
        task_launch_confirm_timeout: 60_000,
        // A scale check kills whatever exceeds an app's count. Frequent ones bring a wrong count to light.
        scale_apps_initial_delay: 5000,
        scale_apps_interval: scaleCheckInterval,
        ...marathonFlags,
        ...added.flags,
      } as Flags).flatMap(([name, value]) => (value === true ? `--${name}` : [`--${name}`, String(value)]));
    const options = { env: { MESOS_NATIVE_JAVA_LIBRARY: programs.libmesos }, log: `marathon-${port}` };
    super(
      "Marathon",
      () => host.start([programs.marathon, ...settings()], options),
      async () => (await this.request<{ frameworkId?: string }>("GET", "/v2/info")).frameworkId,
    );
    this.url = `http://${MASTER}:${port}`;
    this.added = added;
  }

  /** A Marathon that was killed stays in the election until its session expires, and refuses to meet itself there. */
  override async stop(signal: NodeJS.Signals = "SIGKILL"): Promise<void> {
    await super.stop(signal);
    if (signal === "SIGKILL") this.sessionEndsAt = Date.now() + SESSION_TIMEOUT + 2 * TICK;
  }

  override async start(): Promise<void> {
    await setTimeout(Math.max(0, this.sessionEndsAt - Date.now()));
    await super.start();
  }

  /** Starts it again with these flags, besides those that it was made with. */
  restartWith(flags: Flags): Promise<void> {
    this.added.flags = flags;
    return this.restart();
  }

  /** The 11 of 1.11.26. */
  async minorVersion(): Promise<number> {
    return Number((await this.request<{ version: string }>("GET", "/v2/info")).version.split(".")[1]);
  }

  request<T>(method: string, path: string, body?: object): Promise<T> {
    return request(this.host, method, this.url + path, body);
  }

  /** From 1.8 on, an instance that waits for an offer is a record, and counts like one that runs. */
  async countsPendingInstances(): Promise<boolean> {
    return (await this.minorVersion()) >= 8;
  }
}
