import { ActionIcon, SegmentedControl, Text, Tooltip } from '@mantine/core';
import { Download } from 'lucide-react';
import { type ReactNode, useMemo, useState } from 'react';
import type { Message } from '../api/types';
import { CodeBlock, JsonBlock } from '../components/code-block';
import { Panel } from '../components/panel';
import { CopyIcon } from '../components/values';
import { formatBytes } from '../format/numbers';
import { bytesOf, hexDump, isJson, textOf } from '../format/payload';

/** A browser takes seconds to lay out megabytes of text. */
const SHOWN_BYTES_MAX = 256 * 1024;

export function PayloadPanel({ message }: { message: Message }): ReactNode {
  const { bytes, shown, text, json } = useMemo(() => {
    const bytes = bytesOf(message.payload);
    const shown = bytes.subarray(0, SHOWN_BYTES_MAX);
    const text = textOf(shown, shown.length < bytes.length);
    return { bytes, shown, text, json: text !== null && isJson(text) ? text : null };
  }, [message.payload]);
  const [view, setView] = useState(json !== null ? 'JSON' : text !== null ? 'Text' : 'Hex');
  const cut = shown.length < bytes.length;

  if (message.payload_unreadable) {
    return (
      <Panel title="Payload">
        <Text size="sm">It is encrypted with a key that this broker does not have.</Text>
      </Panel>
    );
  }
  return (
    <Panel
      title="Payload"
      description={
        cut
          ? `The first ${formatBytes(shown.length)} of ${formatBytes(bytes.length)}. Download it for the rest.`
          : formatBytes(bytes.length)
      }
      actions={
        <>
          {text !== null && !cut && <CopyIcon value={text} label="Copy the payload" />}
          <Tooltip label="Download the payload">
            <ActionIcon
              variant="subtle"
              color="gray"
              c="dimmed"
              size={24}
              aria-label="Download the payload"
              onClick={() => download(message.id, bytes)}
            >
              <Download size={14} />
            </ActionIcon>
          </Tooltip>
          <SegmentedControl
            size="xs"
            aria-label="Show as"
            value={view}
            onChange={setView}
            data={json === null ? ['Text', 'Hex'] : ['JSON', 'Text', 'Hex']}
          />
        </>
      }
    >
      {view === 'JSON' && json !== null && <JsonBlock label="Payload as JSON" json={json} />}
      {view === 'Text' && (
        <CodeBlock label="Payload as text">{text ?? new TextDecoder().decode(shown)}</CodeBlock>
      )}
      {view === 'Hex' && (
        <CodeBlock label="Payload as hex" noWrap>
          {hexDump(shown)}
        </CodeBlock>
      )}
    </Panel>
  );
}

function download(name: string, bytes: Uint8Array<ArrayBuffer>): void {
  const href = URL.createObjectURL(new Blob([bytes], { type: 'application/octet-stream' }));
  Object.assign(document.createElement('a'), { href, download: name }).click();
  URL.revokeObjectURL(href);
}
