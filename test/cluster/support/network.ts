/** Hosts on one switch, with no route out. Its namespaces have no names, so any number can run side by side. */

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { Host } from "./host.js";

export const MASTER = "master.cluster.test";
const MAX_AGENTS = 200;

export const agentName = (number: number) => `agent-${number}.cluster.test`;
const addressOf = (number: number) => `192.0.2.${number === 0 ? 254 : number}`;
const nameOf = (number: number) => (number === 0 ? MASTER : agentName(number));

/** Removes a directory once its input closes, and so also after the test runner was killed. */
const JANITOR = 'read -r _; rm -rf "$0" || { sleep 2; rm -rf "$0"; }';

export class Network {
  readonly dir = mkdtempSync(join(tmpdir(), "cluster-"));
  readonly logDir = join(process.env.CLUSTER_LOGS ?? this.dir, basename(this.dir));
  private readonly janitor = spawn("sh", ["-c", JANITOR, this.dir], {
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  private readonly removed = once(this.janitor, "exit");
  private readonly hosts: Host[] = [];
  private readonly cables = new Map<Host, string>();

  constructor() {
    mkdirSync(this.logDir, { recursive: true });
    const entries = Array.from({ length: MAX_AGENTS + 1 }, (_, number) => `${addressOf(number)} ${nameOf(number)}\n`);
    writeFileSync(join(this.dir, "hosts"), `127.0.0.1 localhost\n${entries.join("")}`);
  }

  /** The host that holds the switch, and so comes first. */
  async bootMaster(): Promise<Host> {
    const host = await this.boot(0);
    // A bridge otherwise takes its address from its ports, and would change it as agents come and go.
    await host.ip("link add name switch address 02:00:00:00:00:fe type bridge");
    await host.ip(`address add ${host.place.address}/24 dev switch`);
    await host.ip("link set switch up");
    return host;
  }

  async bootAgent(number: number): Promise<Host> {
    const host = await this.boot(number);
    const cable = `cable${this.cables.size}`;
    const mac = `02:00:00:00:00:${number.toString(16).padStart(2, "0")}`;
    this.cables.set(host, cable);
    await this.switch.ip(`link add name ${cable} up type veth peer name eth0 address ${mac} netns ${host.pid}`);
    await host.ip(`address add ${host.place.address}/24 dev eth0`);
    await host.ip("link set eth0 up");
    await this.plug(host);
    return host;
  }

  plug(host: Host): Promise<void> {
    return this.switch.ip(`link set ${this.cables.get(host)} master switch`);
  }

  /** Packets vanish, and neither side is told. */
  unplug(host: Host): Promise<void> {
    return this.switch.ip(`link set ${this.cables.get(host)} nomaster`);
  }

  async close(): Promise<void> {
    await Promise.all(this.hosts.map((host) => host.powerOff()));
    this.janitor.stdin.destroy();
    await this.removed;
  }

  private get switch(): Host {
    const [host] = this.hosts;
    if (!host) throw new Error("the master's host must be booted first");
    return host;
  }

  private async boot(number: number): Promise<Host> {
    const name = nameOf(number);
    const files = { dir: join(this.dir, name), hostsFile: join(this.dir, "hosts"), logDir: this.logDir };
    const host = await Host.boot({ name, address: addressOf(number), ...files });
    this.hosts.push(host);
    return host;
  }
}
