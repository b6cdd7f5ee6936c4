import { invalid } from './errors';
import type { GraphNode } from './client.types';
import { toJson } from './json-payload';
import { requireTopic, toWire } from './outgoing';
import type { WireMessage } from './wire';

/** A graph's messages by name, each behind its parents, which it names by their place. */
export function graphToWire(
  graph: Readonly<Record<string, GraphNode>>,
): Map<string, WireMessage & { topic: string }> {
  const messages = new Map<string, WireMessage & { topic: string }>();
  const places = new Map<string, number>();
  const entered = new Set<string>();

  const add = (name: string): number => {
    const known = places.get(name);
    if (known !== undefined) return known;
    if (entered.has(name)) throw invalid(`the graph has a cycle through ${JSON.stringify(name)}`);
    entered.add(name);
    const { topic, data, payload, ...options } = graph[name];
    requireTopic(topic);
    if ((data === undefined) === (payload === undefined))
      throw invalid(`${JSON.stringify(name)} needs data or a payload`);
    const message = { ...toWire(payload ?? toJson(data), options), topic };
    message.after = message.after?.map(({ id = '', consumerGroup }) =>
      Object.hasOwn(graph, id) ? { index: add(id), consumerGroup } : { id, consumerGroup },
    );
    places.set(name, messages.size);
    messages.set(name, message);
    return messages.size - 1;
  };
  for (const name of Object.keys(graph)) add(name);
  return messages;
}
