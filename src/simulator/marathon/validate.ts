import { ApiError, validationError } from "./api-error.js";
import { patternOf } from "./constraints.js";
import type { Core } from "./core.js";
import { enforcedRole, groupOf } from "./groups.js";
import { isMesosCheck } from "./normalise.js";
import type { Definition, SubmittedApp } from "./schema.js";

/** Whether it is broken, where, and Marathon's message. */
type Rule = readonly [broken: unknown, path: string, error: string];

const hasDuplicates = (values: readonly unknown[]) => new Set(values).size < values.length;

function constraintError(constraint: readonly string[]): string | false {
  const [, operator, value] = constraint;
  switch (operator) {
    case "UNIQUE":
      return value !== undefined && "UNIQUE does not accept a value";
    case "CLUSTER":
      return false;
    case "GROUP_BY":
      return value !== undefined && !/^\d+$/.test(value) && "GROUP_BY may have an integer value or no value";
    case "MAX_PER":
      return !/^\d+$/.test(value ?? "") && "MAX_PER must have an integer value";
    case "IS":
      return !/^[\w/.-]+$/.test(value ?? "") && "IS only supports text and scalar values";
    case "LIKE":
    case "UNLIKE":
      return !(value && patternOf(value)) && "is not a valid regular expression";
    default:
      throw new ApiError(500, `illegal constraint specification ${constraint.join(",")}`);
  }
}

function commandRules({ cmd, args, container }: Definition): Rule[] {
  return [
    [
      cmd && args ? true : !cmd && !args && !container?.docker,
      "/",
      "AppDefinition must either contain one of 'cmd' or 'args', and/or a 'container'.",
    ],
    [cmd?.length === 1, "/", "must not be an empty string"],
    [container?.type === "DOCKER" && !container.docker, "/container/docker", "not defined"],
    [
      container?.type === "MESOS" && container.docker?.parameters.length,
      "/container/docker/parameters",
      "must be empty",
    ],
  ];
}

function legacyRules({ uris, fetch, ports, portDefinitions, networks, container, ipAddress }: SubmittedApp): Rule[] {
  const { network, portMappings } = container?.docker ?? {};
  return [
    [uris?.length && fetch?.length, "/uris", "may not be set in conjunction with fetch"],
    [
      ports && portDefinitions && ports.join() !== portDefinitions.map(({ port }) => port).join(),
      "/",
      "You cannot specify both ports and port definitions",
    ],
    [networks?.length && (network || ipAddress), "/", "cannot mix deprecated and canonical network APIs"],
    [container?.type === "MESOS" && (network || portMappings?.length), "/container/docker", "must be empty"],
  ];
}

function portRules(app: Definition): Rule[] {
  const ports = app.portDefinitions ?? app.container?.portMappings ?? [];
  const names = ports.flatMap(({ name }) => name ?? []);
  const checks = app.healthChecks ?? [];
  return [
    [
      hasDuplicates(app.portDefinitions?.flatMap(({ port }) => port || []) ?? []),
      "/portDefinitions",
      "Ports must be unique.",
    ],
    [hasDuplicates(names), "/portDefinitions", "Port names must be unique."],
    ...checks.map(
      ({ portIndex }, index): Rule => [
        portIndex !== undefined && portIndex >= ports.length,
        `/healthChecks(${index})`,
        "Health check port indices must address an element of the ports array or container port mappings.",
      ],
    ),
    [
      checks.filter((check) => isMesosCheck(check) && check.protocol !== "COMMAND").length > 1,
      "/",
      "AppDefinition can contain at most one Mesos health check",
    ],
    ...(app.readinessChecks ?? []).flatMap((check): Rule[] => [
      [!names.includes(check.portName), "/readinessChecks(0)/portName", `is not one of (${names.join(",")})`],
      [
        check.timeoutSeconds >= check.intervalSeconds,
        "/readinessChecks(0)/timeoutSeconds",
        "must be below the interval",
      ],
    ]),
  ];
}

function roleRules({ id, role, acceptedResourceRoles }: Definition, core: Core): Rule[] {
  if (role === undefined) return [];
  const roles = [enforcedRole(core, id) ?? core.role, groupOf(id), core.apps.get(id)?.app.role];
  const allowed = [...new Set(roles.flatMap((each) => each ?? []))];
  const accepted = [...new Set(["*", role])];
  return [
    [!allowed.includes(role), "/role", `got ${role}, expected one of: [${allowed.join(", ")}]`],
    [
      acceptedResourceRoles?.some((each) => !accepted.includes(each)),
      "/acceptedResourceRoles",
      `acceptedResourceRoles can only contain ${accepted.join(" and ")}`,
    ],
  ];
}

function schedulingRules({ constraints = [], unreachableStrategy }: Definition): Rule[] {
  const rules = constraints.map(constraintError).map((error): Rule => [error, "/constraints", String(error)]);
  if (unreachableStrategy === "disabled") return rules;
  const { inactiveAfterSeconds: inactive, expungeAfterSeconds: expunge } = unreachableStrategy;
  const error = `inactiveAfterSeconds (${inactive}) must be less or equal to expungeAfterSeconds, which is ${expunge}`;
  return [...rules, [inactive > expunge, "/unreachableStrategy/inactiveAfterSeconds", error]];
}

export function validate(submitted: SubmittedApp, app: Definition, core: Core): void {
  const rules: Rule[] = [
    [
      /\/(restart|tasks|versions)$/.test(app.id),
      "/id",
      "must not end with any of the following reserved keywords: restart, tasks, versions, ., ..",
    ],
    [submitted.acceptedResourceRoles?.length === 0, "/acceptedResourceRoles", "must not be empty"],
    [app.secrets, "/secrets", "Feature secrets is not enabled. Enable with --enable_features secrets)"],
    ...commandRules(app),
    ...legacyRules(submitted),
    ...portRules(app),
    ...roleRules(app, core),
    ...schedulingRules(app),
  ];
  const problems = rules.filter(([broken]) => broken).map(([, path, error]) => ({ path, errors: [error] }));
  if (problems.length > 0) throw validationError(problems);
}
