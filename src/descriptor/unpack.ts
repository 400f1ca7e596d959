/** Finds the apps in a file: one app, a list, a group, or a saved answer of Marathon's. */

import { posix } from "node:path";
import { nearest } from "../common/text.js";
import { error, quoted, type UnlocatedDiagnostic, warning } from "./diagnostics.js";
import { withoutOutdatedKeys } from "./drift.js";
import { isList, isObject, type JsonPath, listOf, objectOf, textsOf, without } from "./json.js";
import type { AppDefinition, Json, JsonObject } from "./types.js";

type Unpacked =
  | { readonly path: JsonPath; readonly app: AppDefinition; readonly lists: readonly string[] }
  | { readonly absentList: string }
  | UnlocatedDiagnostic;

/** The group that ids are relative to, and the lists on the way there. */
type Parent = { readonly base: string; readonly lists: readonly string[] };

const TOP: Parent = { base: "/", lists: [] };

const READ_ONLY = [
  ...["version", "versionInfo", "deployments", "tasks", "lastTaskFailure", "readinessCheckResults"],
  ...["tasksStaged", "tasksRunning", "tasksHealthy", "tasksUnhealthy", "taskStats", "tasksStats"],
];
const APP_SIGNS = ["cmd", "args", "container", "cpus", "mem", "instances"];
const GROUP_FIELDS = ["id", "apps", "groups", "pods", "dependencies", "version", "enforceRole"];
/** Their keys are the user's own, so a `null` in one is a mistake and not a way to leave a field out. */
const NAME_MAPS = ["env", "labels", "options"];
const OPERATOR_SETTINGS = [
  ...["mesos", "marathon", "descriptors", "git", "state", "auth", "role", "listen", "interval", "logLevel"],
  ...["grace", "maxShed", "prune", "rollout", "blacklist"],
];
const TOOL_FILE = /^(?:package(?:-lock)?|[jt]sconfig(?:\..*)?|biome|renovate|composer|deno)\.json$/;

export function unpack(file: string, value: Json): Unpacked[] {
  const stranger = isObject(value) ? strangerIn(posix.basename(file), value) : undefined;
  if (stranger) {
    const message = `this is ${stranger}, not a descriptor, and is skipped; move it out of the descriptors' directory`;
    return [warning("skipped-file", [], message)];
  }
  if (isList(value)) return value.flatMap((item, index) => entry(item, [index], TOP));
  return entry(value, [], TOP);
}

/** Errs towards no: a descriptor that was skipped would look deleted. */
export function isOperatorConfig(value: Json): boolean {
  if (!isObject(value) || isList(value.apps) || "app" in value || "groups" in value) return false;
  const appLike = (each: Json | undefined) => ["id", ...APP_SIGNS].some((key) => key in objectOf(each));
  if ([value, value.apps, ...Object.values(objectOf(value.apps))].some(appLike)) return false;
  return isObject(value.apps) || OPERATOR_SETTINGS.some((key) => key in value);
}

function strangerIn(name: string, value: JsonObject): string | undefined {
  if (isOperatorConfig(value)) return "a configuration file of shuffle-operator";
  return TOOL_FILE.test(name) && !("id" in value) ? "another tool's file" : undefined;
}

function entry(value: Json, path: JsonPath, parent: Parent): Unpacked[] {
  if (!isObject(value)) return [error("not-a-descriptor", path, 'this is no app; write an object such as {"id": …}')];
  if ("containers" in value) return [pod(path)];
  if (isObject(value.app) && !("id" in value)) return entry(value.app, [...path, "app"], parent);
  if (["apps", "groups", "pods"].some((key) => key in value)) return group(value, path, parent);
  if (typeof value.id === "string")
    return [{ path, app: definition(value, value.id, parent.base), lists: parent.lists }];
  if ("id" in value) return [idNotText(path)];
  if (APP_SIGNS.some((key) => key in value))
    return [error("id", path, 'this app has no "id"; add one, such as "/shuffle"')];
  const message =
    'this has no "id", "app" or "apps", so it is no Marathon app or group; move it out of the descriptors';
  return [error("not-a-descriptor", path, message)];
}

function group(value: JsonObject, path: JsonPath, parent: Parent): Unpacked[] {
  const id = value.id ?? ".";
  if (typeof id !== "string") return [idNotText(path)];
  const base = posix.resolve(parent.base, id);
  const inside = (key: "apps" | "groups", read: typeof entry): Unpacked[] => {
    const list = `"${key}" of the group ${base}`;
    const members = value[key] ?? undefined;
    if (members === undefined) return [{ absentList: list }];
    if (!isList(members)) return [error("type", [...path, key], `"${key}" must be a list; put it in [brackets]`)];
    return members.flatMap((member, index) =>
      read(member, [...path, key, index], { base, lists: [...parent.lists, list] }),
    );
  };
  return [
    ...Object.keys(without(value, GROUP_FIELDS)).flatMap((key) => strayGroupKey(key, [...path, key])),
    ...listOf(value.pods).map((_, index) => pod([...path, "pods", index])),
    ...(listOf(value.dependencies).length > 0 ? [groupDependencies([...path, "dependencies"])] : []),
    ...inside("apps", entry),
    ...inside("groups", (member, ...place) => (isObject(member) ? group(member, ...place) : entry(member, ...place))),
  ];
}

function strayGroupKey(key: string, path: JsonPath): UnlocatedDiagnostic[] {
  if (isRemark(key)) return [];
  if (APP_SIGNS.includes(key))
    return [error("misplaced-key", path, `"${key}" is not a group field; it belongs inside an app`)];
  const near = nearest(key, GROUP_FIELDS);
  // Skipping a misspelt "apps" would make its apps look deleted.
  const report = near === "apps" || near === "groups" ? error : warning;
  return [
    report(
      "unknown-key",
      path,
      `${quoted(key)} is not a group field; ${near ? `did you mean "${near}"?` : "remove it"}`,
    ),
  ];
}

/** A key such as `_comment`, `//` or `$schema`. */
export function isRemark(key: string): boolean {
  return /^[_$#/]/.test(key);
}

function idNotText(path: JsonPath): UnlocatedDiagnostic {
  return error("type", [...path, "id"], '"id" must be text, such as "/shuffle"');
}

function pod(path: JsonPath): UnlocatedDiagnostic {
  return error("pod", path, "this is a pod, and only apps are managed; rewrite it as an app, or move it away");
}

function groupDependencies(path: JsonPath): UnlocatedDiagnostic {
  return warning(
    "group-dependencies",
    path,
    "apps are applied one by one, so a group's dependencies are ignored; remove them",
  );
}

function definition(stated: JsonObject, id: string, base: string): AppDefinition {
  const saved = READ_ONLY.some((key) => key in stated);
  const app = objectOf(withoutNulls(saved ? without(withoutOutdatedKeys(stated), READ_ONLY) : stated));
  const dependencies = textsOf(app.dependencies).map((each) => posix.resolve(base, each));
  const resolvable = dependencies.length > 0 && dependencies.length === listOf(app.dependencies).length;
  return { ...app, id: posix.resolve(base, id), ...(resolvable && { dependencies }) };
}

function withoutNulls(value: Json): Json {
  if (isList(value)) return value.map(withoutNulls);
  if (!isObject(value)) return value;
  const members = Object.entries(value).flatMap(([key, member = null]) => {
    if (member === null) return [];
    return [[key, NAME_MAPS.includes(key) ? member : withoutNulls(member)]];
  });
  return Object.fromEntries(members);
}
