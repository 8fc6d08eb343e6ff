import assert from 'node:assert/strict';
import { CollectionType, createFormBuilder, IntegerType, TextType } from 'carillon/form';
import { median, millisecondsFor } from '../statistics';

const REPEATS = 7;
/** Small forms are repeated up to this many rows, so that each size pays its share of GC. */
const PER_SAMPLE = 10_000;

/** Milliseconds to read, submit and validate a URL-encoded collection, two fields to a row. */
export async function timeRows(count: number): Promise<number> {
  const entryType = createFormBuilder()
    .add('sku', TextType, { required: true })
    .add('quantity', IntegerType);
  const builder = createFormBuilder().add('lines', CollectionType, { entryType, allowAdd: true });
  const rows = Array.from(
    { length: count },
    (_, row) => `lines[${row}][sku]=A${row}&lines[${row}][quantity]=2`,
  );
  const init = {
    method: 'POST',
    body: rows.join('&'),
    headers: { 'content-type': 'application/x-www-form-urlencoded' },
  };
  const sample = async (): Promise<void> => {
    for (let done = 0; done < PER_SAMPLE; done += count) {
      const form = builder.getForm();
      await form.handleRequest(new Request('http://localhost/', init));
      assert(form.isValid() && form.getData().lines.length === count);
    }
  };
  const times: number[] = [];
  while (times.length < REPEATS) times.push(await millisecondsFor(sample));
  return median(times) / (PER_SAMPLE / count);
}
