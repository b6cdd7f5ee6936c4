import type { ScheduleInput } from '../admin.types';
import type { Client } from '../client';
import { invalid, textOf } from '../errors';
import { toJson } from '../json-payload';
import { type Known, refuseUnknown } from '../options';
import { requireTopic } from '../outgoing';
import { type ConsumeDecoratorOptions, declaring } from './consume.decorator';

export interface ScheduleOptions
  extends
    Pick<ScheduleInput, 'cron' | 'timezone'>,
    Pick<ConsumeDecoratorOptions, 'timeoutMs' | 'visibilityTimeoutSeconds'> {
  /** What each run's message carries. Default `{}`. */
  data?: unknown;
}

const OPTIONS: Known<ScheduleOptions> = {
  cron: true,
  timezone: true,
  data: true,
  timeoutMs: true,
  visibilityTimeoutSeconds: true,
};

/** Runs this method at each due time, in one replica. `name` names the schedule, and the topic of its runs. */
export function Schedule(name: string, options: ScheduleOptions): MethodDecorator {
  requireTopic(name);
  refuseUnknown('@Schedule()', options, OPTIONS);
  const { cron, timezone, data = {}, ...others } = { ...options };
  if (typeof cron !== 'string') throw invalid("@Schedule() needs a cron, such as { cron: '0 3 * * *' }");
  // A named partition has one holder at a time, so a slow run never overlaps the next.
  const schedule = { topic: name, cron, timezone, payload: toJson(data), partition: 'runs' };
  return declaring({ topic: name, options: others, schedule });
}

/** Stores the schedules that these methods declare. */
export async function putSchedules(
  client: Client,
  methods: readonly { name: string; schedule?: ScheduleInput }[],
): Promise<void> {
  const declared = new Map<string, { name: string; schedule: ScheduleInput }>();
  for (const { name, schedule } of methods) {
    if (!schedule) continue;
    const other = declared.get(schedule.topic);
    // A provider that two modules list is found twice.
    if (other && other.schedule !== schedule) {
      throw invalid(`${other.name} and ${name} both declare the schedule ${JSON.stringify(schedule.topic)}`);
    }
    declared.set(schedule.topic, { name, schedule });
  }
  for (const [topic, { name, schedule }] of declared) {
    try {
      await client.admin().upsertSchedule(topic, schedule);
    } catch (cause) {
      throw new Error(`${name} cannot declare the schedule ${topic}: ${textOf(cause)}`, { cause });
    }
  }
}
