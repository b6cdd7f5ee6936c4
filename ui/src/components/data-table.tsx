import { Table, VisuallyHidden } from '@mantine/core';
import type { ReactNode } from 'react';

export interface Column<Row> {
  title: string;
  /** Shown in place of the title. Null leaves the title to screen readers. */
  header?: ReactNode;
  cell: (row: Row) => ReactNode;
  right?: boolean;
  width?: number | string;
  /** Left out of a window that is too narrow for every column, but too wide for a phone's stacked rows. */
  minor?: boolean;
}

interface DataTableProps<Row> {
  label: string;
  rows: Row[];
  rowKey: (row: Row) => string;
  columns: (Column<Row> | false)[];
  isMarked?: (row: Row) => boolean;
  empty?: ReactNode;
}

export function DataTable<Row>({
  label,
  rows,
  rowKey,
  columns,
  isMarked,
  empty,
}: DataTableProps<Row>): ReactNode {
  if (rows.length === 0) return empty;
  const shown = columns.filter((column) => column !== false);
  const firstTitled = shown.findIndex(({ header }) => header === undefined);
  const layout = ({ right, width, minor }: Column<Row>): object => ({
    ta: right ? 'right' : undefined,
    className: right ? 'numeric' : undefined,
    w: width,
    mod: { minor, wide: width === '100%' },
  });
  return (
    <Table.ScrollContainer
      type="native"
      minWidth={0}
      pos="relative"
      tabIndex={0}
      role="group"
      aria-label={label}
    >
      <Table className="data-table" highlightOnHover aria-label={label}>
        <Table.Thead>
          <Table.Tr>
            {shown.map((column) => (
              <Table.Th key={column.title} data-control={column.header ? '' : undefined} {...layout(column)}>
                {column.header === null ? (
                  <VisuallyHidden>{column.title}</VisuallyHidden>
                ) : (
                  (column.header ?? column.title)
                )}
              </Table.Th>
            ))}
          </Table.Tr>
        </Table.Thead>
        <Table.Tbody>
          {rows.map((row) => (
            <Table.Tr key={rowKey(row)} bg={isMarked?.(row) ? 'var(--page-background)' : undefined}>
              {shown.map((column, index) => (
                <Table.Td
                  key={column.title}
                  data-label={
                    (index > firstTitled || column.right) && column.header === undefined
                      ? column.title
                      : undefined
                  }
                  data-actions={column.header === null ? '' : undefined}
                  data-first={index === firstTitled ? '' : undefined}
                  {...layout(column)}
                >
                  {column.cell(row)}
                </Table.Td>
              ))}
            </Table.Tr>
          ))}
        </Table.Tbody>
      </Table>
    </Table.ScrollContainer>
  );
}
