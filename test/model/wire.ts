/** Sits between the operator and the servers: springs the traps, and notes what each write could have known. */

import type { Answer, RecordedRequest, Request } from "../../src/simulator/index.js";
import { LATEST_LANDING, type Trap } from "./histories.js";
import type { PlainCommit } from "./plain-app.js";
import type { Release } from "./repository.js";
import { instanceOf, type Marks, marksOf } from "./tasks.js";
import type { World } from "./world.js";

export type ListedTask = {
  id: string;
  host: string;
  state: string;
  stagedAt?: string;
  healthCheckResults: { alive: boolean; lastSuccess?: string; lastFailure?: string }[];
};

export type ListedApp = {
  id: string;
  env?: Record<string, string>;
  instances: number;
  version: string;
  deployments: { id: string }[];
  tasks: ListedTask[];
};

/** What one pass was shown. */
export type Observation = {
  readonly at: number;
  /** By fleet id: the newest release in git. */
  readonly heads: ReadonlyMap<string, Release>;
  /** The newest commit to the app that is no fleet. */
  readonly plain?: PlainCommit;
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
  readonly observation: Observation;
  /** It had taken effect by then, if ever. */
  readonly landedBy: number;
  /** By app id: the definition that Marathon really held when it was sent. */
  readonly stored: ReadonlyMap<string, Marks>;
  /** The instances whose process was really alive then. */
  readonly liveInstances: ReadonlySet<string>;
  /** The app of each task that Marathon was then trying in vain to kill, for a roll or a person. */
  readonly undeliveredKills: readonly string[];
  /** Its answer was lost, or the operator died or was held up before its next write had been answered. */
  interrupted: boolean;
};

const parsed = new WeakMap<Observation, { text: string; apps: ListedApp[] }>();

export function appsIn(observation: Observation): ListedApp[] {
  const known = parsed.get(observation);
  if (known?.text === observation.apps) return known.apps;
  const { apps } = JSON.parse(observation.apps);
  parsed.set(observation, { text: observation.apps, apps });
  return apps;
}

/** A pass may list its apps in several requests, and lists them all again if its first reading has grown old. */
function joined(earlier: string, listing: string): string {
  if (!earlier) return listing;
  const apps: ListedApp[] = [earlier, listing].flatMap((body) => JSON.parse(body).apps);
  return JSON.stringify({ apps: [...new Map(apps.map((app) => [app.id, app])).values()] });
}

export class Wire {
  readonly sent = new Map<RecordedRequest, Sent>();
  observation?: Observation;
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

  /** Call it when the operator cannot follow its latest write with another at once. */
  interrupt(): void {
    const latest = [...this.sent.values()].at(-1);
    if (latest && latest.observation === this.observation) latest.interrupted = true;
  }

  #carry(request: Request, serve: (request: Request) => Answer): Answer {
    const { world, observation } = this;
    if (!observation) throw new Error(`a request outside any pass: ${request.path}`);
    const reads = request.method === "GET" || request.body.includes('"GET_');
    this.#race(reads ? "read" : "write", observation);
    const truth = reads ? undefined : this.#truth();
    const index = world.sim.record.requests.length;
    const answer = serve(request);
    const recorded = world.sim.record.requests[index];
    // An old definition is only an aid, so a pass can do without it. What it then stops is judged like anything else.
    if (/^\/v2\/apps\/.+\/versions/.test(request.path)) return answer;
    const lost = typeof answer === "string" || answer.status >= 500 || answer.cutShort || answer.body.startsWith("<");
    if (recorded?.write && truth) {
      if (lost) this.interrupt();
      const landedBy = world.now + (recorded.status === undefined ? LATEST_LANDING : 0);
      this.sent.set(recorded, { request: recorded, observation, landedBy, interrupted: lost, ...truth });
    } else if ([...this.sent.values()].at(-1)?.observation === observation) {
      // The pass has decided already, and is looking up the deployment that it has just started.
    } else if (!lost && answer.status === 404 && request.path.startsWith("/v2/groups/")) {
      // That is Marathon's whole answer about a group that does not exist yet.
    } else if (lost || answer.status !== 200) {
      // Without the frameworks' history every host counts as busy, so a pass can do without it.
      observation.partial ||= observation.apps === "" || request.path.startsWith("/v2/");
    } else if (/^\/v2\/apps(\?|$)/.test(request.path)) observation.apps = joined(observation.apps, answer.body);
    else if (request.path === "/v2/deployments") observation.deployments = answer.body;
    else if (request.path === "/master/slaves") {
      observation.doubtful = world.sim.agents.list().some(({ standing }) => standing === "recovered");
    }
    return answer;
  }

  #truth(): Pick<Sent, "stored" | "liveInstances" | "undeliveredKills"> {
    const { sim } = this.world;
    return {
      stored: new Map(sim.marathon.appIds().map((appId) => [appId, marksOf(sim.marathon.app(appId)?.env)])),
      liveInstances: new Set(sim.tasks().map(({ id }) => instanceOf(id))),
      undeliveredKills: [...this.world.taskRecords.values()].flatMap((task) => {
        const order = task.undeliveredKill();
        return order?.cause === "roll" || order?.write?.byHand ? task.appId : [];
      }),
    };
  }

  #race(kind: "read" | "write", observation: Observation): void {
    const race = this.#races.find(({ before }) => before === kind);
    if (!race || race.skip-- > 0) return;
    this.#races = this.#races.filter((other) => other !== race);
    observation.raced = true;
    if (race.delay > 0) this.interrupt();
    this.world.tell(`a ${kind} is held up for ${race.delay} ms`);
    if (race.event) this.world.happen(race.event);
    this.world.advance(race.delay);
  }
}
