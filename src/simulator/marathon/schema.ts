/** The app fields that Marathon reads, with their defaults. Unknown ones are dropped without a word. */

import * as z from "zod";
import { ApiError } from "./api-error.js";

const LABEL = "[a-z0-9]([a-z0-9-]*[a-z0-9])?";
const SEGMENT = new RegExp(`^(${LABEL}(\\.${LABEL})*|\\.\\.?)$`);

const count = z.int().min(0);
const amount = z.number().min(0);
const port = count.max(65535);
const strings = z.array(z.string());
const labels = z.record(z.string(), z.string());
const protocol = z.enum(["tcp", "udp", "udp,tcp"]).default("tcp");
const portName = z.string().regex(new RegExp(`^${LABEL}$`));
const limit = z.union([amount, z.literal("unlimited")]);
const path = z.string().refine((id) =>
  id
    .replace(/^\/|\/$/g, "")
    .split("/")
    .every((part) => SEGMENT.test(part)),
);

const PortMapping = z.object({
  containerPort: port.default(0),
  hostPort: port.optional(),
  labels: labels.default({}),
  name: portName.optional(),
  protocol,
  servicePort: port.default(0),
  networkNames: strings.optional(),
});

const Volume = z.object({
  containerPath: z.string(),
  hostPath: z.string().optional(),
  persistent: z
    .object({
      type: z.string().default("root"),
      size: count,
      maxSize: count.optional(),
      profileName: z.string().optional(),
      constraints: z.array(strings).default([]),
    })
    .optional(),
  external: z.looseObject({}).optional(),
  secret: z.string().optional(),
  mode: z.enum(["RO", "RW"]).optional(),
});

const Container = z.object({
  type: z.enum(["DOCKER", "MESOS"]).default("DOCKER"),
  docker: z
    .object({
      forcePullImage: z.boolean().default(false),
      image: z.string().min(1),
      parameters: z.array(z.object({ key: z.string(), value: z.string() })).default([]),
      privileged: z.boolean().default(false),
      pullConfig: z.object({ secret: z.string() }).optional(),
      network: z.enum(["HOST", "BRIDGE", "USER"]).optional(),
      portMappings: z.array(PortMapping).optional(),
    })
    .optional(),
  volumes: z.array(Volume).default([]),
  portMappings: z.array(PortMapping).optional(),
  linuxInfo: z.looseObject({}).optional(),
});

const HealthCheck = z.object({
  command: z.object({ value: z.string() }).optional(),
  gracePeriodSeconds: count.default(300),
  ignoreHttp1xx: z.boolean().optional(),
  intervalSeconds: count.default(60),
  maxConsecutiveFailures: count.default(3),
  path: z.string().optional(),
  port: port.optional(),
  portIndex: count.optional(),
  protocol: z.enum(["HTTP", "HTTPS", "TCP", "COMMAND", "MESOS_HTTP", "MESOS_HTTPS", "MESOS_TCP"]).default("HTTP"),
  ipProtocol: z.enum(["IPv4", "IPv6"]).default("IPv4"),
  timeoutSeconds: count.default(20),
  delaySeconds: count.default(15),
});
export type HealthCheck = z.infer<typeof HealthCheck>;

const ReadinessCheck = z.object({
  name: z.string().default("readinessCheck"),
  protocol: z.enum(["HTTP", "HTTPS"]).default("HTTP"),
  path: z.string().default("/"),
  portName: z.string().default("http-api"),
  intervalSeconds: count.default(30),
  timeoutSeconds: count.default(10),
  httpStatusCodesForReady: z.array(count).default([200]),
  preserveLastResponse: z.boolean().default(false),
});

const Fetch = z.object({
  uri: z.string().max(1024),
  extract: z.boolean().default(true),
  executable: z.boolean().default(false),
  cache: z.boolean().default(false),
  destPath: z.string().optional(),
});

const Network = z.object({
  name: z.string().optional(),
  mode: z.enum(["host", "container", "container/bridge"]).default("container"),
  labels: labels.optional(),
});

const SubmittedApp = z.object({
  id: path,
  acceptedResourceRoles: strings.optional(),
  args: strings.optional(),
  backoffFactor: z.number().min(1).default(1.15),
  backoffSeconds: count.default(1),
  cmd: z.string().min(1).optional(),
  constraints: z.array(strings.min(2).max(3)).optional(),
  container: Container.optional(),
  mem: amount.default(128),
  cpus: amount.default(1),
  dependencies: z.array(path).optional(),
  disk: amount.default(0),
  env: z.record(z.string(), z.union([z.string(), z.object({ secret: z.string() })])).optional(),
  executor: z.string().default(""),
  fetch: z.array(Fetch).optional(),
  healthChecks: z.array(HealthCheck).optional(),
  check: z.looseObject({}).optional(),
  instances: count.default(1),
  labels: labels.default({}),
  maxLaunchDelaySeconds: count.optional(),
  gpus: count.default(0),
  ipAddress: z.object({ networkName: z.string().optional(), labels: labels.optional() }).optional(),
  networks: z.array(Network).optional(),
  ports: z.array(port).optional(),
  portDefinitions: z
    .array(z.object({ port: port.default(0), labels: labels.optional(), name: portName.optional(), protocol }))
    .optional(),
  readinessChecks: z.array(ReadinessCheck).max(1).optional(),
  residency: z.looseObject({}).optional(),
  requirePorts: z.boolean().default(false),
  secrets: z.record(z.string(), z.object({ source: z.string() })).optional(),
  taskKillGracePeriodSeconds: count.optional(),
  upgradeStrategy: z.object({ maximumOverCapacity: amount.max(1), minimumHealthCapacity: amount.max(1) }).optional(),
  uris: strings.optional(),
  user: z.string().optional(),
  killSelection: z.enum(["YOUNGEST_FIRST", "OLDEST_FIRST"]).default("YOUNGEST_FIRST"),
  unreachableStrategy: z
    .union([
      z.literal("disabled"),
      z.object({ inactiveAfterSeconds: count.default(0), expungeAfterSeconds: count.default(0) }),
    ])
    .optional(),
  tty: z.boolean().optional(),
  role: z.string().optional(),
  resourceLimits: z.object({ cpus: limit.optional(), mem: limit.optional() }).optional(),
});
export type SubmittedApp = z.infer<typeof SubmittedApp>;

type AlwaysSet = "maxLaunchDelaySeconds" | "networks" | "upgradeStrategy" | "unreachableStrategy";

/** An app as Marathon stores and returns it, without its versions. */
export type Definition = Omit<SubmittedApp, "ipAddress" | "ports" | "uris"> & Required<Pick<SubmittedApp, AlwaysSet>>;

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** Marathon takes `null` for absent. */
function withoutNulls(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutNulls);
  if (!isObject(value)) return value;
  const present = Object.entries(value).filter(([, each]) => each !== null && each !== undefined);
  return Object.fromEntries(present.map(([key, each]) => [key, withoutNulls(each)]));
}

function errorOf(issue: z.core.$ZodIssue): string {
  switch (issue.code) {
    case "invalid_type":
      if (issue.input === undefined) return `'${String(issue.path.at(-1))}' is undefined on object`;
      return `error.expected.js${issue.expected.replace("record", "object")}`;
    case "invalid_union":
      return "error.expected.jsobject";
    case "too_small":
      return "error.min";
    case "too_big":
      return "error.max";
    case "invalid_value":
      return "error.unknown.enum.literal";
    default:
      return "error.pattern";
  }
}

export function parse<T>(schema: z.ZodType<T>, body: unknown): T {
  const result = schema.safeParse(withoutNulls(body), { reportInput: true });
  if (result.success) return result.data;
  const details = result.error.issues.map((issue) => ({
    path: issue.path.map((key) => (typeof key === "number" ? `(${key})` : `/${String(key)}`)).join(""),
    errors: [errorOf(issue)],
  }));
  throw new ApiError(422, "Invalid JSON", { details });
}

export const parseApp = (body: unknown) => parse(SubmittedApp, body);
