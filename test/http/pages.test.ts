import { expect, test } from "vitest";
import { PAGE_BYTES, pagesOf } from "../../src/http/pages.js";

type Page = { readonly items: readonly unknown[] };

const PADDING = "x".repeat(PAGE_BYTES / 4);
const entries = (count: number, fields = {}) =>
  Array.from({ length: count }, (_, id) => ({ id, padding: PADDING, ...fields }));
const pages = (text: string) => [...pagesOf(Buffer.from(text), "items")] as Page[];

test.each([
  ["an empty list", { items: [], others: [] }, 1],
  ["a long list", { items: entries(10), others: entries(1) }, 3],
  ["text that is not ASCII", { items: entries(10, { name: "Zürich 東京" }) }, 3],
  ["a long list after the paged one", { items: entries(5), others: entries(20) }, 2],
  ["a like list inside each entry", { items: entries(10, { inner: [{ id: 1 }, { id: 2 }] }) }, 1],
  ["a string that ends like an entry", { items: entries(10, { inner: ["},{", "id"] }) }, 3],
  ["another field first", { others: [], items: entries(10) }, 1],
])("the pages of %s hold the same as the whole body", (_, body, count) => {
  const parts = pages(JSON.stringify(body));
  expect({ ...parts.at(-1), items: parts.flatMap(({ items }) => items) }).toEqual(body);
  expect(parts).toHaveLength(count);
});

test.each([
  ["cut short", (text: string) => text.slice(0, -1)],
  ["cut between two entries", (text: string) => text.slice(0, text.lastIndexOf(',{"id":'))],
  ["damaged in its first page", (text: string) => text.replace('"id":1', '"id":')],
  ["followed by more text", (text: string) => `${text}]`],
])("a body that is %s is refused", (_, damage) => {
  expect(() => pages(damage(JSON.stringify({ items: entries(10) })))).toThrow(SyntaxError);
});
