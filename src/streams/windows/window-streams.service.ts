import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { Repository } from 'typeorm';
import { auditedAnyway, recordChange } from '../../audit/recording';
import { reachableTime } from '../../consumer-groups/reachable-time';
import { Database } from '../../database/database';
import { BrokerError } from '../../broker-error';
import { NameRules } from '../../topics/name-rules';
import { requireRoom, WINDOW_GROUPS_MAX, WINDOW_STREAMS_MAX } from '../stream-limits';
import { WindowGroup } from './window-group.entity';
import { WindowHolds } from './window-holds';
import { WindowStream } from './window-stream.entity';
import { WindowWaiters } from './window-waiters';

export type WindowStreamDefinition = Omit<WindowStream, 'id'>;

/** It takes turns with a new definition, so that the group holds the sources that the stream ends up with. */
const LOCK_STREAM = 'SELECT id, topics FROM queueti.window_streams WHERE id = $1 FOR NO KEY UPDATE';

const ADD_GROUP = `
  INSERT INTO queueti.window_groups (stream_id, name) VALUES ($1, $2) ON CONFLICT DO NOTHING RETURNING id`;

const SEEK = 'SELECT queueti.seek_windows($1, $2, $3), queueti.slice_start($2, $3) AS "startAt"';

const LOCKED = { mode: 'pessimistic_write' } as const;

/** The definitions of windowed streams, and their groups. */
@Injectable()
export class WindowStreamsService {
  constructor(
    @InjectRepository(WindowStream) private readonly streams: Repository<WindowStream>,
    @InjectRepository(WindowGroup) private readonly groups: Repository<WindowGroup>,
    private readonly database: Database,
    private readonly names: NameRules,
    private readonly waiters: WindowWaiters,
    private readonly holds: WindowHolds,
  ) {}

  find(name: string): Promise<WindowStream | null> {
    this.names.check('stream name', name);
    return this.streams.findOneBy({ name });
  }

  async get(name: string): Promise<WindowStream> {
    const stream = await this.find(name);
    if (!stream) throw streamNotFound(name);
    return stream;
  }

  /** A new definition applies to the windows that are yet to be cut. */
  async define(definition: WindowStreamDefinition): Promise<WindowStream> {
    this.names.check('namespace', definition.namespace);
    for (const topic of definition.topics) this.names.checkTopic(topic);
    if (!(await this.find(definition.name))) {
      requireRoom('windowed streams', await this.streams.count(), WINDOW_STREAMS_MAX);
    }
    await this.holds.reserveSources(definition.topics);
    await this.streams.manager.transaction(async (manager) => {
      const blank = { ...definition, topics: [] };
      await manager.createQueryBuilder().insert().into(WindowStream).values(blank).orIgnore().execute();
      const before = await manager.findOne(WindowStream, { where: { name: definition.name }, lock: LOCKED });
      if (!before) throw streamNotFound(definition.name);
      await manager.update(WindowStream, { id: before.id }, { ...definition });
      await this.holds.changeSources(manager, { ...definition, id: before.id }, before.topics);
      await recordChange(manager);
    });
    const stream = await this.get(definition.name);
    this.waiters.wake(stream.id);
    return stream;
  }

  /** With its groups. Messages that only it kept are then deleted. */
  async remove({ id }: WindowStream): Promise<void> {
    await this.streams.manager.transaction(async (manager) => {
      const before = await manager.findOne(WindowStream, { where: { id }, lock: LOCKED });
      await this.holds.changeSources(manager, { id, topics: [] }, before?.topics ?? []);
      await manager.delete(WindowStream, { id });
      await recordChange(manager);
    });
    this.waiters.wake(id);
  }

  async ensureGroup(stream: WindowStream, name: string): Promise<WindowGroup> {
    this.names.check('consumer group', name);
    const streamId = stream.id;
    const found = await this.groups.findOneBy({ streamId, name });
    if (found) return found;
    requireRoom('groups on a stream', await this.groups.countBy({ streamId }), WINDOW_GROUPS_MAX);
    await auditedAnyway({ action: 'group.create', via: 'first use' }, () =>
      this.database.transaction(async (transaction) => {
        const current = (await transaction.query<WindowStream>(LOCK_STREAM, [streamId])).at(0);
        const group = current && (await transaction.query<{ id: number }>(ADD_GROUP, [streamId, name])).at(0);
        if (!current || !group) return;
        await this.holds.addGroup(transaction, current, group.id);
        await recordChange(transaction, { details: { stream: stream.name, group: name } });
      }),
    );
    const added = await this.groups.findOneBy({ streamId, name });
    if (!added) throw streamNotFound(stream.name);
    return added;
  }

  /** The group goes on with the window that holds this time, and loses its leases. */
  async seek(stream: WindowStream, groupName: string, time: Date): Promise<void> {
    const at = await reachableTime(this.database, time, 'to skip every closed window, seek to now');
    const group = await this.ensureGroup(stream, groupName);
    await this.database.transaction(async (transaction) => {
      const [{ startAt }] = await transaction.query<{ startAt: Date }>(SEEK, [
        group.id,
        at,
        stream.durationMs,
      ]);
      await this.holds.seek(transaction, stream, group.id, startAt);
      await recordChange(transaction);
    });
    this.waiters.wake(stream.id);
  }
}

function streamNotFound(name: string): BrokerError {
  return new BrokerError('not_found', `stream "${name}" is not defined`);
}
