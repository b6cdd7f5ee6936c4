import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { Repository } from 'typeorm';
import { queryRecorded, recordChange } from '../../audit/recording';
import { Database } from '../../database/database';
import { BrokerError } from '../../broker-error';
import { NameRules } from '../../topics/name-rules';
import { requireRoom, WINDOW_GROUPS_MAX, WINDOW_STREAMS_MAX } from '../stream-limits';
import { WindowGroup } from './window-group.entity';
import { WindowStream } from './window-stream.entity';
import { WindowWaiters } from './window-waiters';

export type WindowStreamDefinition = Omit<WindowStream, 'id'>;

/** For a stream that is being deleted it adds nothing. */
const ADD_GROUP = `
  INSERT INTO queueti.window_groups (stream_id, name)
  SELECT id, $2 FROM queueti.window_streams WHERE id = $1 FOR KEY SHARE ON CONFLICT DO NOTHING`;

/** The definitions of windowed streams, and their groups. */
@Injectable()
export class WindowStreamsService {
  constructor(
    @InjectRepository(WindowStream) private readonly streams: Repository<WindowStream>,
    @InjectRepository(WindowGroup) private readonly groups: Repository<WindowGroup>,
    private readonly database: Database,
    private readonly names: NameRules,
    private readonly waiters: WindowWaiters,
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
    await this.streams.manager.transaction(async (manager) => {
      await manager.upsert(WindowStream, { ...definition }, ['name']);
      await recordChange(manager);
    });
    const stream = await this.get(definition.name);
    this.waiters.wake(stream.id);
    return stream;
  }

  /** With its groups. The messages stay in their topics. */
  async remove({ id }: WindowStream): Promise<void> {
    await this.streams.manager.transaction(async (manager) => {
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
    await this.database.query(ADD_GROUP, [streamId, name]);
    const added = await this.groups.findOneBy({ streamId, name });
    if (!added) throw streamNotFound(stream.name);
    return added;
  }

  /** The group goes on with the window that holds this time, and loses its leases. */
  async seek(stream: WindowStream, groupName: string, at: Date): Promise<void> {
    const group = await this.ensureGroup(stream, groupName);
    await queryRecorded(this.database, 'SELECT queueti.seek_windows($1, $2, $3)', [
      group.id,
      at,
      stream.durationMs,
    ]);
    this.waiters.wake(stream.id);
  }
}

function streamNotFound(name: string): BrokerError {
  return new BrokerError('not_found', `stream "${name}" is not defined`);
}
