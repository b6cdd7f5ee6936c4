import { Table, VisuallyHidden } from '@mantine/core';
import type { ReactNode } from 'react';

export interface Column<Row> {
  title: string;
  /** Shown in place of the title. Null leaves the title to screen readers. */
  header?: ReactNode;
  cell: (row: Row) => ReactNode;
  right?: boolean;
  width?: number | string;
  /** Left out of a narrow window. */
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
  const layout = ({ right, width, minor }: Column<Row>): object => ({
    ta: right ? 'right' : undefined,
    className: right ? 'numeric' : undefined,
    w: width,
    visibleFrom: minor ? 'md' : undefined,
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
      <Table highlightOnHover aria-label={label}>
        <Table.Thead>
          <Table.Tr>
            {shown.map((column) => (
              <Table.Th key={column.title} {...layout(column)}>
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
              {shown.map((column) => (
                <Table.Td key={column.title} {...layout(column)}>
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
