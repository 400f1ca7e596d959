/** Sits between the operator and the servers: springs the traps, and notes what each write could have known. */

import type { Answer, RecordedRequest, Request } from "../../src/simulator/index.js";
import { LATEST_LANDING, type Trap } from "./histories.js";
import type { Release } from "./repository.js";
import type { World } from "./world.js";

export type ListedTask = {
  id: string;
  host: string;
  slaveId: string;
  state: string;
  version?: string;
  healthCheckResults: { alive: boolean }[];
};

export type ListedApp = {
  id: string;
  env?: Record<string, string>;
  instances: number;
  version: string;
  versionInfo: { lastConfigChangeAt: string };
  deployments: { id: string }[];
  tasks: ListedTask[];
};

/** What one pass was shown. */
export type Sight = {
  readonly at: number;
  /** By fleet id: the newest release in git. */
  readonly heads: ReadonlyMap<string, Release>;
  readonly sourceFault: boolean;
  /** The bodies of Marathon's answers. */
  apps: string;
  deployments: string;
  /** Mesos was in a failover. */
  doubtful: boolean;
  /** A read failed that no decision can do without. */
  partial: boolean;
  /** Time passed, or something happened, in the middle of the pass. */
  raced: boolean;
};

export type Sent = {
  readonly request: RecordedRequest;
  readonly sight: Sight;
  /** It had taken effect by then, if ever. */
  readonly landedBy: number;
};

export function appsIn({ apps }: Sight): ListedApp[] {
  return JSON.parse(apps).apps;
}

export class Wire {
  readonly sent = new Map<RecordedRequest, Sent>();
  sight?: Sight;
  #races: (Extract<Trap, { kind: "race" }> & { skip: number })[] = [];

  constructor(private readonly world: World) {
    const { handlers } = world.sim;
    for (const [address, serve] of handlers) handlers.set(address, (request) => this.#carry(request, serve));
  }

  set(trap: Exclude<Trap, { kind: "kill" }>): void {
    const { faults } = this.world.sim;
    if (trap.kind === "race") this.#races.push({ ...trap, skip: trap.before === "write" ? trap.skip % 3 : trap.skip });
    else if (trap.kind === "bad-write") faults.inject(trap.fault, { write: true, skip: trap.skip });
    else faults.inject(trap.fault, { write: false, skip: trap.skip, times: trap.times });
  }

  clear(): void {
    this.#races = [];
    this.world.sim.faults.clear();
  }

  #carry(request: Request, serve: (request: Request) => Answer): Answer {
    const { world, sight } = this;
    if (!sight) throw new Error(`a request outside any pass: ${request.path}`);
    this.#race(request.method === "GET" || request.body.includes('"GET_') ? "read" : "write", sight);
    const index = world.sim.record.requests.length;
    const answer = serve(request);
    const recorded = world.sim.record.requests[index];
    if (recorded?.write) {
      const landedBy = world.now + (recorded.status === undefined ? LATEST_LANDING : 0);
      this.sent.set(recorded, { request: recorded, sight, landedBy });
    } else if (typeof answer === "string" || answer.status !== 200 || answer.cutShort || answer.body.startsWith("<")) {
      // Without the frameworks' history every host counts as busy, so a pass can do without it.
      sight.partial ||= sight.apps === "" || request.path.startsWith("/v2/");
    } else if (request.path.startsWith("/v2/apps")) sight.apps = answer.body;
    else if (request.path === "/v2/deployments") sight.deployments = answer.body;
    else if (request.path === "/master/slaves") {
      sight.doubtful = world.sim.agents.list().some(({ standing }) => standing === "recovered");
    }
    return answer;
  }

  #race(kind: "read" | "write", sight: Sight): void {
    const race = this.#races.find(({ before }) => before === kind);
    if (!race || race.skip-- > 0) return;
    this.#races = this.#races.filter((other) => other !== race);
    sight.raced = true;
    this.world.tell(`a ${kind} is held up for ${race.delay} ms`);
    if (race.event) this.world.happen(race.event);
    this.world.advance(race.delay);
  }
}
