import { followedUp } from '../results/helpers';
import { eventually, type TestBroker } from '../support';
import type { Model } from './model';

/** Results, and children that wait for them in a topic of their own, as the model has them and as the brokers do. */
export class ModelResults {
  private readonly children: { id: string; parent: string; group: string; released: boolean }[] = [];

  constructor(
    private readonly model: Model,
    private readonly topic: string,
  ) {}

  /** A parent is refused if the group has no result for it and will give it none. */
  async publishChild(broker: TestBroker, back: number, group: string) {
    const parent = this.model.messages.at(-1 - back);
    if (!parent || !this.model.groups.has(group)) return;
    const after = [{ id: parent.id, consumer_group: group }];
    const { body } = await broker.http
      .post('/api/messages')
      .send({ topic: `${this.topic}-children`, payload: 'child', after })
      .expect(this.model.resultOf(group, parent.id) || this.model.owedTo(group).includes(parent) ? 201 : 422);
    if (body.id) this.children.push({ id: body.id, parent: parent.id, group, released: false });
  }

  /** After each step, as a group's removal takes its results with it. */
  async compareChildren(broker: TestBroker) {
    const waiting = this.children.filter(({ released }) => !released);
    if (waiting.length === 0) return;
    for (const child of waiting)
      child.released = this.model.resultOf(child.group, child.parent)?.status === 'completed';
    await followedUp(broker);
    const held = await broker.sql(
      'SELECT id FROM queueti.staged WHERE id = ANY ($1) AND due_at IS NULL ORDER BY id',
      [waiting.map(({ id }) => id)],
    );
    expect(held.map(({ id }) => id)).toEqual(
      waiting.flatMap(({ id, released }) => (released ? [] : id)).sort(),
    );
  }

  async compare(broker: TestBroker) {
    for (const { id } of this.model.messages.slice(-12)) {
      const { items = [] } = (await broker.http.get(`/api/messages/${id}/results`)).body;
      for (const group of ['g1', 'g2']) {
        const found = items.find((item) => item.consumer_group === group);
        expect(found && { status: found.status, value: found.value }).toEqual(this.model.resultOf(group, id));
      }
    }
    const stored = await broker.sql(
      'SELECT FROM queueti.results r JOIN queueti.consumer_groups g ON g.id = group_id JOIN queueti.topics t ON t.id = r.topic_id WHERE t.name = $1',
      [this.topic],
    );
    expect(stored).toHaveLength(this.model.results.size);
    await eventually(async () => {
      const query = { topic: `${this.topic}-children`, status: 'pending' };
      const { items } = (await broker.http.get('/api/messages').query(query)).body;
      const released = this.children.flatMap(({ id, released }) => (released ? id : []));
      expect(items.map((item) => item.original_id).sort()).toEqual(released.sort());
    });
  }
}
