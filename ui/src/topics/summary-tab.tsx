import type { ReactNode } from 'react';
import type { TopicDetail } from '../api/types';
import { Figures } from '../components/figures';
import { formatCount } from '../format/numbers';
import { formatDuration } from '../format/times';
import { TrafficPanel } from '../traffic/traffic-panel';
import { useRateFigures } from '../traffic/use-rates';
import { FlowPanel, PauseNotice } from './flow-controls';
import { GroupsPanel } from './groups-panel';

export function SummaryTab({ detail }: { detail: TopicDetail }): ReactNode {
  const { name, lag, pending, failed, expired, dead_letters: deadLetters } = detail;
  const age = formatDuration(detail.oldest_pending_age_seconds * 1000);
  return (
    <>
      <PauseNotice topic={detail} />
      <Figures
        figures={[
          ...useRateFigures(name),
          {
            label: 'Backlog',
            value: formatCount(lag),
            note: pending > 0 ? `oldest waiting ${age}` : 'nothing is waiting',
          },
          {
            label: 'Dead letters',
            value: formatCount(deadLetters),
            note:
              failed + expired > 0
                ? `also ${formatCount(failed)} failed, ${formatCount(expired)} expired`
                : 'out of attempts',
            color: deadLetters > 0 ? 'red' : undefined,
          },
        ]}
      />
      <GroupsPanel detail={detail} />
      <FlowPanel topic={detail} />
      <TrafficPanel topic={name} height={200} />
    </>
  );
}
