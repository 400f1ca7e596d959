import { memoize } from "../common/memoize.js";
import { isMesosCheck } from "./canonical.js";
import { cleanerSetupOf } from "./cleaner.js";
import { isObject, listOf, numberOf, objectOf, objectsOf, textMapOf, textOf, textsOf } from "./json.js";
import { networkingOf } from "./networking.js";
import { launchOf } from "./service.js";
import type { AppDefinition, Constraint, Json, JsonObject, Traits } from "./types.js";

export const LAYOUT_LABEL = "SHUFFLE_OPERATOR_LAYOUT";
export const OPERATORS = ["UNIQUE", "CLUSTER", "LIKE", "UNLIKE", "MAX_PER", "IS", "GROUP_BY"] as const;

/**
 * Accepts a descriptor, or a definition from Marathon 1.4 to 1.11. It is cached, since thousands of tasks share one.
 */
export const traitsOf = memoize(readTraits);

function readTraits(app: AppDefinition): Traits {
  const hostPorts = hostPortsOf(app);
  const fixedPorts = hostPorts.filter((port) => port !== 0);
  const constraints = listOf(app.constraints).flatMap(constraintOf);
  const acceptedRoles = textsOf(app.acceptedResourceRoles);
  const labels = textMapOf(app.labels);
  const layout = labels[LAYOUT_LABEL] === "per-agent" ? "per-agent" : "single";
  const { upgradeStrategy, unreachableStrategy } = app;
  return {
    cpus: numberOf(app.cpus) ?? 1,
    mem: numberOf(app.mem) ?? 128,
    disk: numberOf(app.disk) ?? 0,
    gpus: numberOf(app.gpus) ?? 0,
    fixedPorts,
    dynamicPorts: hostPorts.length - fixedPorts.length,
    constraints,
    group: /^\/([^/]+)\//.exec(layout === "single" ? app.id : `${app.id}-agents/`)?.[1],
    role: textOf(app.role),
    acceptedRoles: acceptedRoles.length > 0 ? acceptedRoles : undefined,
    labels,
    uniquePerHost: constraints.some(({ field, operator }) => operator === "UNIQUE" && /^@?hostname$/.test(field)),
    layout,
    healthCheck: healthCheckOf(app),
    upgradeStrategy: isObject(upgradeStrategy)
      ? {
          minimumHealthCapacity: numberOf(upgradeStrategy.minimumHealthCapacity) ?? 1,
          maximumOverCapacity: numberOf(upgradeStrategy.maximumOverCapacity) ?? 1,
        }
      : undefined,
    unreachableStrategy: isObject(unreachableStrategy) ? "timed" : unreachableStrategy ? "disabled" : undefined,
    service: launchOf(app, fixedPorts)?.service,
  };
}

export function hasPersistentVolume({ container }: JsonObject): boolean {
  return objectsOf(objectOf(container).volumes).some((volume) => volume.persistent);
}

/** The hostname that a `CLUSTER` or `IS` constraint pins the app to, if any. */
export function pinnedHost({ constraints }: Traits): string | undefined {
  return constraints.find(
    ({ field, operator, value }) =>
      /^@?hostname$/.test(field) && value && (operator === "CLUSTER" || operator === "IS"),
  )?.value;
}

/** True for a shuffle service, the cleaner, or an app with a layout label. Those are always meant for every agent. */
export function isPlainlyAFleet(app: AppDefinition): boolean {
  const { service, labels } = traitsOf(app);
  return service !== undefined || LAYOUT_LABEL in labels || cleanerSetupOf(app) !== undefined;
}

/** 0 stands for any port. Without `requirePorts`, a port definition's number is only a service port. */
function hostPortsOf(app: AppDefinition): number[] {
  const { onHost, ports } = networkingOf(app);
  if (onHost) return ports.map(({ port }) => (app.requirePorts === true && numberOf(port)) || 0);
  return ports.flatMap(({ hostPort }) => numberOf(hostPort) ?? []);
}

function constraintOf(terms: Json): Constraint[] {
  const [field, name, value] = textsOf(terms);
  const operator = OPERATORS.find((known) => known === name);
  if (field === undefined || operator === undefined) return [];
  return [value ? { field, operator, value } : { field, operator }];
}

function healthCheckOf(app: AppDefinition): Traits["healthCheck"] {
  const checks = objectsOf(app.healthChecks);
  if (checks.some(isMesosCheck)) return "mesos";
  return checks.length > 0 || objectsOf(app.readinessChecks).length > 0 ? "marathon" : "none";
}
