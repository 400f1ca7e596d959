import type { Answer } from "../http/answer.js";

const STRING = /"(?:[^"\\]|\\.)*"/.source;
const MEMBER = new RegExp(String.raw`(${STRING})\s*:\s*(?:${STRING}|[\w.+-]+)`, "g");
const ATTRIBUTES = new RegExp(String.raw`"attributes"\s*:\s*\{((?:[^"{}]|${STRING})*)\}`, "g");

/**
 * An agent may have two attributes of one name, which Mesos writes as a repeated key. Marathon goes by the first, and
 * `JSON.parse` has kept the last.
 */
export function withFirstAttributes(answer: Answer): Answer {
  if (!answer.text.match(ATTRIBUTES)?.some((object) => withoutRepeats(object) !== object)) return answer;
  return { ...answer, json: JSON.parse(answer.text.replace(ATTRIBUTES, withoutRepeats)) };
}

function withoutRepeats(object: string): string {
  const members = [...object.slice(object.indexOf("{")).matchAll(MEMBER)];
  const first = new Map(members.toReversed().map(([member, name]) => [name, member]));
  return first.size === members.length ? object : `"attributes":{${[...first.values()].join()}}`;
}
