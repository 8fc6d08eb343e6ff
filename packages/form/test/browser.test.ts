import {
  ChoiceType,
  CollectionType,
  createFormBuilder,
  FileType,
  IntegerType,
  PasswordType,
  SubmitType,
  TextType,
} from 'carillon/form';
import { describeInBrowser, launchChromium } from '../../../test/support/chromium';
import { appOf } from '../../http-kernel/test/support';

jest.setTimeout(30_000);

const Line = createFormBuilder().add('sku', TextType, { required: true });
const builder = createFormBuilder()
  .add('bio', TextType)
  .add('secret', PasswordType)
  .add('count', IntegerType)
  .add('owner', TextType, { disabled: true })
  .add('size', ChoiceType, { choices: ['s', 'm'] })
  .add('tags', ChoiceType, { choices: ['a', 'b', 'c'], multiple: true })
  .add('scans', CollectionType, { entryType: FileType, allowAdd: true })
  .add('lines', CollectionType, { entryType: Line, allowAdd: true, deleteEmpty: true })
  .add('save', SubmitType)
  .add('more', createFormBuilder().add('map', SubmitType), { mapped: false });

function pageOf(enctype) {
  const { name } = builder.getForm().createView().fields.lines.prototype.fields.sku;
  const row = (index, value) =>
    `<input name="${name.replace('__name__', index)}" value="${value}">`;
  return `<!doctype html><meta charset="utf-8"><form method="post" enctype="${enctype}">
    <textarea name="bio">é\nb</textarea><textarea name="secret">a\nb</textarea>
    <input name="count" type="number" value="5.0"><input name="owner" value="Bo" disabled>
    <input name="size" type="hidden"><input name="size" type="radio" value="m" checked>
    <input name="tags" type="hidden"><input name="tags[0]" type="checkbox" value="a" checked>
    <input name="tags[1]" type="checkbox" value="b"><input name="tags[2]" type="checkbox" value="c" checked>
    <input name="scans[]" type="file"><input name="scans[]" type="file" id="scan">
    ${row(1797642810341, 'B')}${row(1797642810342, ' ')}${row(1797642810340, 'A')}
    <button name="save">Save</button><input name="more[map]" type="image" alt="Map">
  </form>`;
}

describeInBrowser('what Chromium submits', () => {
  let browser;
  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterAll(() => browser?.close());

  async function submit(enctype, button, read, file?) {
    const form = builder.getForm();
    await form.setData({ owner: 'Ada' });
    const app = appOf({
      'GET /': () => new Response(pageOf(enctype), { headers: { 'content-type': 'text/html' } }),
      'POST /': (request) => read(form, request).then(() => 'done'),
    });
    const page = await browser.newPage();
    await page.goto(await app.listen(0));
    if (file) await page.setInputFiles('#scan', file);
    await Promise.all([
      page.waitForResponse((it) => it.request().method() === 'POST'),
      page.click(button),
    ]);
    await page.close();
    expect(form.getErrors()).toEqual([]);
    return form;
  }

  const handle = (form, request) => form.handleRequest(request);
  const parse = async (form, request) => form.submit(await request.formData());

  test.each([
    ['application/x-www-form-urlencoded', 'button', 'save', handle],
    ['application/x-www-form-urlencoded', '[type=image]', 'map', parse],
    ['multipart/form-data', '[type=image]', 'map', handle],
    ['multipart/form-data', 'button', 'save', parse],
  ])('as %s, by a click on %s, reads like clean input', async (enctype, button, name, read) => {
    const form = await submit(enctype, button, read);
    expect(form.getClickedButton().name).toBe(name);
    expect(form.getData()).toEqual({
      bio: 'é\nb',
      secret: 'a\r\nb',
      count: 5,
      owner: 'Ada',
      size: 'm',
      tags: ['a', 'c'],
      scans: [],
      lines: [{ sku: 'A' }, { sku: 'B' }],
    });
  });

  test.each([handle, parse])('a file keeps its name and bytes (%#)', async (read) => {
    const file = { name: 'é "1"; a\\b.txt', mimeType: 'text/csv', buffer: Buffer.from('a\r\n--') };
    const { scans } = (await submit('multipart/form-data', 'button', read, file)).getData();
    expect(await Promise.all(scans.map(async (it) => [it.name, it.type, await it.text()]))).toEqual(
      [[file.name, 'text/csv', 'a\r\n--']],
    );
  });
});
