import { memoize } from "../common/memoize.js";
import { isMesosHealthCheck } from "./canonical.js";
import { parseCleanerCommand } from "./cleaner-command.js";
import { asArray, asNumber, asObject, asObjects, asString, asStringMap, asStrings, isObject } from "./json.js";
import { parseNetworking } from "./networking.js";
import { parseServiceCommand } from "./service-command.js";
import type { AppDefinition, AppSpec, Constraint, Json, JsonObject } from "./types.js";

export const LAYOUT_LABEL = "SHUFFLE_OPERATOR_LAYOUT";
export const CONSTRAINT_OPERATORS = ["UNIQUE", "CLUSTER", "LIKE", "UNLIKE", "MAX_PER", "IS", "GROUP_BY"] as const;

/**
 * Accepts a descriptor, or a definition from Marathon 1.4 to 1.11. It is cached, since thousands of tasks share one.
 */
export const getAppSpec = memoize(parseAppSpec);

function parseAppSpec(app: AppDefinition): AppSpec {
  const hostPorts = listHostPorts(app);
  const fixedPorts = hostPorts.filter((port) => port !== 0);
  const constraints = asArray(app.constraints).flatMap(parseConstraint);
  const acceptedRoles = asStrings(app.acceptedResourceRoles);
  const labels = asStringMap(app.labels);
  const layout = labels[LAYOUT_LABEL] === "per-agent" ? "per-agent" : "single";
  const { upgradeStrategy, unreachableStrategy } = app;
  return {
    cpus: asNumber(app.cpus) ?? 1,
    mem: asNumber(app.mem) ?? 128,
    disk: asNumber(app.disk) ?? 0,
    gpus: asNumber(app.gpus) ?? 0,
    fixedPorts,
    dynamicPorts: hostPorts.length - fixedPorts.length,
    constraints,
    group: /^\/([^/]+)\//.exec(layout === "single" ? app.id : `${app.id}-agents/`)?.[1],
    role: asString(app.role),
    acceptedRoles: acceptedRoles.length > 0 ? acceptedRoles : undefined,
    labels,
    uniquePerHost: constraints.some(({ field, operator }) => operator === "UNIQUE" && /^@?hostname$/.test(field)),
    layout,
    healthCheck: classifyHealthCheck(app),
    upgradeStrategy: isObject(upgradeStrategy)
      ? {
          minimumHealthCapacity: asNumber(upgradeStrategy.minimumHealthCapacity) ?? 1,
          maximumOverCapacity: asNumber(upgradeStrategy.maximumOverCapacity) ?? 1,
        }
      : undefined,
    unreachableStrategy: isObject(unreachableStrategy) ? "timed" : unreachableStrategy ? "disabled" : undefined,
    service: parseServiceCommand(app, fixedPorts)?.service,
  };
}

export function hasPersistentVolume({ container }: JsonObject): boolean {
  return asObjects(asObject(container).volumes).some((volume) => volume.persistent);
}

/** The hostname that a `CLUSTER` or `IS` constraint pins the app to, if any. */
export function findPinnedHost({ constraints }: AppSpec): string | undefined {
  return constraints.find(
    ({ field, operator, value }) =>
      /^@?hostname$/.test(field) && value && (operator === "CLUSTER" || operator === "IS"),
  )?.value;
}

/** True for a shuffle service, the cleaner, or an app with a layout label. Those are always meant for every agent. */
export function isObviouslyFleet(app: AppDefinition): boolean {
  const { service, labels } = getAppSpec(app);
  return service !== undefined || LAYOUT_LABEL in labels || parseCleanerCommand(app) !== undefined;
}

/** 0 stands for any port. Without `requirePorts`, a port definition's number is only a service port. */
function listHostPorts(app: AppDefinition): number[] {
  const { usesHostNetwork, ports } = parseNetworking(app);
  if (usesHostNetwork) return ports.map(({ port }) => (app.requirePorts === true && asNumber(port)) || 0);
  return ports.flatMap(({ hostPort }) => asNumber(hostPort) ?? []);
}

function parseConstraint(terms: Json): Constraint[] {
  const [field, name, value] = asStrings(terms);
  const operator = CONSTRAINT_OPERATORS.find((known) => known === name);
  if (field === undefined || operator === undefined) return [];
  return [value ? { field, operator, value } : { field, operator }];
}

function classifyHealthCheck(app: AppDefinition): AppSpec["healthCheck"] {
  const checks = asObjects(app.healthChecks);
  if (checks.some(isMesosHealthCheck)) return "mesos";
  return checks.length > 0 || asObjects(app.readinessChecks).length > 0 ? "marathon" : "none";
}
