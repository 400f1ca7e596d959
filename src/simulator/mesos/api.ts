import * as z from "zod";
import { type Answer, isAuthorised, json, parseJson, type Reply, type Request, text, urlOf } from "../http/message.js";
import type { Agents } from "./agents.js";
import type { MesosCluster } from "./cluster.js";
import type { Masters } from "./masters.js";
import { type Agent, MASTER_REGION } from "./model.js";
import * as view from "./views.js";

const Call = z.looseObject({ type: z.string() });
const AgentCall = z.object({ agent_id: z.object({ value: z.string() }) });
const TASKS_PER_PAGE = 100;

export const isMesosWrite = ({ method, body }: Request) =>
  method !== "GET" && !Call.safeParse(parseJson(body)).data?.type.startsWith("GET_");

/** The HTTP API of the Mesos masters. */
export class MesosApi {
  constructor(
    private readonly cluster: MesosCluster,
    private readonly agents: Agents,
    private readonly masters: Masters,
    private readonly credentials: string | undefined,
  ) {}

  handle(master: number, request: Request): Answer {
    const { leader, phase, addresses, restarted } = this.masters;
    if (master === leader && !restarted && (phase === "leader-dead" || phase === "no-leader")) return "refused";

    const url = urlOf(request);
    const endpoint = url.pathname.replace(/^\/master(?=\/)/, "").replace(/\/$/, "");
    if (endpoint === "/health") return text(200, "");
    if (endpoint === "/version") return json(200, { build_user: "simulator", version: view.MESOS_VERSION });
    if (endpoint !== "/redirect" && !isAuthorised(request, this.credentials)) {
      const realm = endpoint === "/api/v1" || endpoint === "/maintenance/schedule" ? "readwrite" : "readonly";
      return text(401, "401 Unauthorized.", { "www-authenticate": `Basic realm="mesos-master-${realm}"` });
    }
    if (phase === "no-leader") return text(503, "No leader elected");
    if (endpoint === "/redirect") return text(307, "", { location: `//${addresses[leader]}` });
    if (master !== leader || phase === "leader-dead") {
      return text(307, "", { location: `//${addresses[leader]}/master${endpoint}${url.search}` });
    }
    if (endpoint === "/api/v1") return this.call(request);
    if (endpoint === "/slaves") return this.slaves(url.searchParams.get("slave_id"));

    const body = this.read(endpoint, url.searchParams);
    return body ? json(200, body) : text(404, "404 Not Found.");
  }

  private slaves(only: string | null): Reply {
    const agents = (standing: Agent["standing"]) => this.standing(standing).filter(({ id }) => (only ?? id) === id);
    const slaves = agents("registered").map((agent) => view.slaveJson(agent, this.masters.hiddenRoles));
    const recovered = JSON.stringify(agents("recovered").map(view.recoveredView));
    return { ...json(200, {}), body: `{"slaves":[${slaves.join()}],"recovered_slaves":${recovered}}` };
  }

  private read(endpoint: string, query: URLSearchParams): object | undefined {
    const selected = (name: string) => (item: { id: string }) => (query.get(name) ?? item.id) === item.id;
    const frameworks = this.visibleAfterRecovery(this.cluster.frameworks.values()).filter(selected("framework_id"));
    switch (endpoint) {
      case "/frameworks":
        return {
          frameworks: frameworks.filter(({ endedAt }) => endedAt === undefined).map(view.frameworkView),
          completed_frameworks: frameworks.filter(({ endedAt }) => endedAt !== undefined).map(view.frameworkView),
          unregistered_frameworks: [],
        };
      case "/tasks": {
        const tasks = frameworks.flatMap((each) => [...view.knownTasks(each), ...each.completed]);
        tasks.sort((a, b) => (b.statuses[0]?.at ?? 0) - (a.statuses[0]?.at ?? 0));
        if (query.get("order") === "asc") tasks.reverse();
        const [offset, limit] = [Number(query.get("offset")), Number(query.get("limit") ?? TASKS_PER_PAGE)];
        const page = tasks.filter(selected("task_id")).slice(offset, offset + limit);
        return { tasks: page.map(view.taskView) };
      }
      case "/maintenance/schedule":
        return { windows: view.unlessEmpty(this.windows()) };
      case "/maintenance/status": {
        const machines = this.windows().flatMap((window) => window.machine_ids.map((id) => ({ id })));
        return { draining_machines: view.unlessEmpty(machines) };
      }
      default:
        return undefined;
    }
  }

  private call(request: Request): Reply {
    if (this.masters.phase !== "serving") return text(503, "Master has not finished recovery");
    if (request.method !== "POST") {
      return text(405, `405 Method Not Allowed. Expecting one of { 'POST' }, but received '${request.method}'.`);
    }
    if (request.headers["content-type"] !== "application/json") {
      return text(415, "Expecting 'Content-Type' of application/json or application/x-protobuf");
    }
    const body = parseJson(request.body);
    if (body === undefined) return text(400, "Failed to parse body into JSON: syntax error");

    const call = Call.safeParse(body).data;
    switch (call?.type) {
      case "GET_MASTER":
        return json(200, { type: call.type, get_master: this.master() });
      case "GET_FLAGS": {
        if (this.cluster.flags.hidden) return text(403, "403 Forbidden.");
        return json(200, { type: call.type, get_flags: { flags: view.flagsView(this.cluster.flags) } });
      }
      case "GET_AGENTS": {
        const hidden = this.masters.hiddenFrom === "everything" ? this.masters.hiddenRoles : [];
        const agents = this.standing("registered").map((agent) => view.v1AgentView(agent, hidden));
        const recovered = this.standing("recovered").map((agent) => view.agentInfoView(agent, hidden));
        return json(200, { type: call.type, get_agents: { agents, recovered_agents: view.unlessEmpty(recovered) } });
      }
      case "DEACTIVATE_AGENT":
      case "REACTIVATE_AGENT":
      case "DRAIN_AGENT":
      case "MARK_AGENT_GONE":
        return this.changeAgent(call.type, call[call.type.toLowerCase()]);
      default:
        return text(400, "Failed to validate master::Call: Expecting 'type' to be present");
    }
  }

  private changeAgent(type: string, argument: unknown): Reply {
    const id = AgentCall.safeParse(argument).data?.agent_id.value;
    if (!id) return text(400, `Failed to validate master::Call: Expecting '${type.toLowerCase()}' to be present`);
    const agent = this.cluster.agents.get(id);
    if (!agent) return text(400, "Unknown agent");

    if (type === "DEACTIVATE_AGENT") this.agents.deactivate(id);
    else if (type === "DRAIN_AGENT") this.agents.drain(id);
    else if (type === "MARK_AGENT_GONE") this.agents.markGone(id);
    else if (!agent.deactivated) return text(400, "Agent is not deactivated");
    else if (agent.drainingSince !== undefined && agent.tasks.size > 0) {
      return text(400, "Agent is still in the DRAINING state");
    } else this.agents.reactivate(id);
    return text(200, "");
  }

  private master() {
    const { hostname, port } = new URL(`http://${this.masters.addresses[this.masters.leader]}`);
    const elected = view.seconds(this.masters.electedAt);
    return {
      master_info: {
        id: this.cluster.masterId,
        ip: 16777343,
        port: Number(port),
        pid: `master@127.0.0.1:${port}`,
        hostname,
        version: view.MESOS_VERSION,
        address: { hostname, ip: "127.0.0.1", port: Number(port) },
        domain: view.domainView({ region: MASTER_REGION, zone: "zone-a" }),
        capabilities: [{ type: "AGENT_UPDATE" }, { type: "AGENT_DRAINING" }, { type: "QUOTA_V2" }],
      },
      start_time: elected,
      elected_time: elected,
    };
  }

  private windows() {
    return this.visibleAfterRecovery(this.cluster.maintenance).map(([hostname, { start, duration }]) => ({
      machine_ids: [{ hostname, ip: this.agents.find(hostname).ip }],
      unavailability: { duration: view.nanoseconds(duration), start: view.nanoseconds(start) },
    }));
  }

  private standing(standing: Agent["standing"]): Agent[] {
    return this.visibleAfterRecovery(this.cluster.agents.values()).filter((agent) => agent.standing === standing);
  }

  /** A master that has not read its registry answers as if the cluster were empty. */
  private visibleAfterRecovery<T>(items: Iterable<T>): T[] {
    return this.masters.phase === "serving" ? [...items] : [];
  }
}
