/** The JSON that a Mesos master gives for agents, frameworks and tasks. */

import { type Agent, allocatedOn, type Framework, isActive, type MasterFlags, type Task } from "./model.js";
import { type Resources, type RoleResources, SCALARS, sum } from "./resources.js";

export const MESOS_VERSION = "1.12.0";
const AGENT_PORT = 5051;
const CAPABILITIES = [
  "MULTI_ROLE",
  "HIERARCHICAL_ROLE",
  "RESERVATION_REFINEMENT",
  "RESOURCE_PROVIDER",
  "RESIZE_VOLUME",
  "AGENT_OPERATION_FEEDBACK",
  "AGENT_DRAINING",
  "TASK_RESOURCE_LIMITS",
];

export const seconds = (time: number | undefined) => (time === undefined ? undefined : time / 1000);
export const nanoseconds = (time: number | undefined) => (time === undefined ? undefined : { nanoseconds: time * 1e6 });
export const unlessEmpty = <T>(list: readonly T[]) => (list.length > 0 ? list : undefined);

export const domainView = (domain: Agent["domain"]) =>
  domain && { fault_domain: { region: { name: domain.region }, zone: { name: domain.zone } } };

export const flagsView = (flags: MasterFlags) => [
  { name: "filter_gpu_resources", value: String(flags.filterGpuResources) },
  { name: "max_completed_tasks_per_framework", value: String(flags.maxCompletedTasksPerFramework) },
];

function summary(parts: readonly Resources[]) {
  const { ports, ...scalars } = sum(parts);
  return { ...scalars, ports: ports.length > 0 ? `[${ports.map((range) => range.join("-")).join(", ")}]` : undefined };
}

function resources(share: RoleResources, allocatedTo?: string) {
  const { role, dynamic, ports = [] } = share;
  const owner = {
    role,
    allocation_info: allocatedTo === undefined ? undefined : { role: allocatedTo },
    reservation: dynamic ? { principal: "ops" } : undefined,
    reservations:
      role === "*" ? undefined : [dynamic ? { type: "DYNAMIC", role, principal: "ops" } : { type: "STATIC", role }],
  };
  const range = ports.map(([begin, end]) => ({ begin, end }));
  return [
    ...SCALARS.filter((name) => share[name]).map((name) => ({
      name,
      type: "SCALAR",
      scalar: { value: share[name] },
      ...owner,
    })),
    ...(range.length > 0 ? [{ name: "ports", type: "RANGES", ranges: { range }, ...owner }] : []),
  ];
}

/** Mesos adds up what different tasks hold of one reservation for one role. A hidden role's use is hidden too. */
function allocatedResources(agent: Agent, visible: readonly RoleResources[], hiddenRoles: readonly string[]) {
  const tasks = [...agent.tasks].filter((task) => !hiddenRoles.includes(task.role));
  return [...new Set(tasks.map((task) => task.role))].flatMap((consumer) => {
    const held = tasks.filter((task) => task.role === consumer).flatMap((task) => task.allocated);
    return visible.flatMap(({ role, dynamic }) =>
      resources({ ...sum(held.filter((part) => part.role === role)), role, dynamic }, consumer),
    );
  });
}

const drainInfo = (agent: Agent) =>
  agent.drainingSince === undefined
    ? undefined
    : { state: agent.tasks.size > 0 ? "DRAINING" : "DRAINED", config: { mark_gone: false } };

export function recoveredView({ id, hostname, attributes, domain }: Agent) {
  return { id, hostname, port: AGENT_PORT, attributes, domain: domainView(domain) };
}

function slaveView(agent: Agent, hiddenRoles: readonly string[]) {
  const visible = agent.shares.filter((share) => !hiddenRoles.includes(share.role));
  const reserved = visible.filter((share) => share.role !== "*");
  const unreserved = visible.filter((share) => share.role === "*");
  return {
    ...recoveredView(agent),
    pid: `slave(1)@${agent.ip}:${AGENT_PORT}`,
    registered_time: seconds(agent.registeredAt),
    reregistered_time: seconds(agent.reregisteredAt),
    resources: summary(agent.shares),
    used_resources: summary(allocatedOn(agent)),
    offered_resources: summary([]),
    reserved_resources: Object.fromEntries(reserved.map((share) => [share.role, summary([share])])),
    unreserved_resources: summary(unreserved),
    active: isActive(agent),
    deactivated: agent.deactivated,
    version: MESOS_VERSION,
    capabilities: CAPABILITIES,
    drain_info: drainInfo(agent),
    estimated_drain_start_time_seconds: seconds(agent.drainingSince),
    reserved_resources_full: Object.fromEntries(reserved.map((share) => [share.role, resources(share)])),
    unreserved_resources_full: unreserved.flatMap((share) => resources(share)),
    used_resources_full: allocatedResources(agent, visible, hiddenRoles),
    offered_resources_full: [],
  };
}

const rendered = new WeakMap<Agent, { readonly inputs: readonly unknown[]; readonly json: string }>();

/** Remembered until the agent changes, so that a benchmark of a client does not mostly measure this. */
export function slaveJson(agent: Agent, hiddenRoles: readonly string[]): string {
  const inputs = [hiddenRoles, ...Object.values(agent), ...agent.tasks];
  const last = rendered.get(agent);
  if (last?.inputs.length === inputs.length && last.inputs.every((input, at) => input === inputs[at])) return last.json;
  const json = JSON.stringify(slaveView(agent, hiddenRoles));
  rendered.set(agent, { inputs, json });
  return json;
}

export function agentInfoView(agent: Agent, hiddenRoles: readonly string[]) {
  const configured = agent.shares.filter((share) => !share.dynamic && !hiddenRoles.includes(share.role));
  const attributes = Object.entries(agent.attributes).map(([name, value]) =>
    typeof value === "number" ? { name, type: "SCALAR", scalar: { value } } : { name, type: "TEXT", text: { value } },
  );
  return {
    hostname: agent.hostname,
    port: AGENT_PORT,
    resources: configured.flatMap((share) => resources(share)).map((resource) => ({ ...resource, role: undefined })),
    attributes: unlessEmpty(attributes),
    id: { value: agent.id },
    domain: domainView(agent.domain),
    checkpoint: true,
  };
}

export function v1AgentView(agent: Agent, hiddenRoles: readonly string[]) {
  const visible = agent.shares.filter((share) => !hiddenRoles.includes(share.role));
  return {
    agent_info: agentInfoView(agent, hiddenRoles),
    active: isActive(agent),
    deactivated: agent.deactivated,
    version: MESOS_VERSION,
    pid: `slave(1)@${agent.ip}:${AGENT_PORT}`,
    registered_time: nanoseconds(agent.registeredAt),
    reregistered_time: nanoseconds(agent.reregisteredAt),
    total_resources: unlessEmpty(visible.flatMap((share) => resources(share))),
    allocated_resources: unlessEmpty(allocatedResources(agent, visible, hiddenRoles)),
    capabilities: CAPABILITIES.map((type) => ({ type })),
    drain_info: drainInfo(agent),
    estimated_drain_start_time: nanoseconds(agent.drainingSince),
  };
}

export function taskView(task: Task) {
  return {
    id: task.id,
    name: task.name,
    framework_id: task.framework.id,
    executor_id: "",
    slave_id: task.agent.id,
    state: task.known.state,
    resources: summary(task.allocated),
    role: task.role,
    statuses: task.statuses.map(({ state, at, healthy }) => ({ state, timestamp: seconds(at), healthy })),
  };
}

/** A new master knows nothing of the tasks on an agent that has not re-registered. */
export const knownTasks = (framework: Framework) =>
  [...framework.tasks].filter((task) => task.agent.standing !== "recovered");

export function frameworkView(framework: Framework) {
  const tasks = knownTasks(framework);
  const reachable = tasks.filter((task) => task.known.state !== "TASK_UNREACHABLE");
  const used = summary(reachable.flatMap((task) => task.allocated));
  return {
    id: framework.id,
    name: framework.name,
    used_resources: used,
    offered_resources: summary([]),
    capabilities: [],
    hostname: "scheduler.example.test",
    webui_url: "",
    active: framework.connected,
    connected: framework.connected,
    recovered: false,
    user: "root",
    failover_timeout: 0,
    checkpoint: true,
    registered_time: seconds(framework.registeredAt),
    unregistered_time: seconds(framework.endedAt ?? 0),
    resources: used,
    role: framework.role,
    tasks: reachable.map(taskView),
    unreachable_tasks: tasks.filter((task) => task.known.state === "TASK_UNREACHABLE").map(taskView),
    completed_tasks: framework.completed.map(taskView),
    offers: [],
    executors: [],
  };
}
