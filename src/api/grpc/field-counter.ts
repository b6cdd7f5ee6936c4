import { MapField, Reader, Type } from 'protobufjs';

/** By field number, the fields that are messages themselves. */
type Shape = readonly (Shape | undefined)[];

const DELIMITED = 2;
const GROUP_START = 3;

/** Counts a message's fields, nested ones too, without building it. It stops once past `countMax`. */
export type FieldCounter = (bytes: Buffer, countMax: number) => number;

export function fieldCounter(type: Type | undefined): FieldCounter {
  const shape = type ? shapeOf(type) : [];
  return (bytes, countMax) => countFields(Reader.create(bytes), bytes.length, shape, countMax);
}

function shapeOf(type: Type): Shape {
  const shape: Shape[] = [];
  for (const field of type.fieldsArray) {
    const { resolvedType } = field.resolve();
    if (resolvedType instanceof Type && !(field instanceof MapField)) shape[field.id] = shapeOf(resolvedType);
  }
  return shape;
}

function countFields(reader: Reader, end: number, shape: Shape, countMax: number): number {
  let count = 0;
  while (reader.pos < end && count <= countMax) {
    const tag = reader.uint32();
    const inner = shape[tag >>> 3];
    count++;
    if ((tag & 7) === GROUP_START) throw new RangeError('groups are not part of proto3');
    if (!inner) reader.skipType(tag & 7);
    else if ((tag & 7) !== DELIMITED) throw new RangeError(`field ${tag >>> 3} must be a message`);
    else count += countFields(reader, reader.uint32() + reader.pos, inner, countMax - count);
  }
  if (reader.pos > end) throw new RangeError('a field runs past the end of its message');
  return count;
}
