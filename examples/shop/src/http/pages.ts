import type { FormView } from 'carillon/form';
import type { Order } from '../orders/order';
import { type Html, markup, page } from './html';

const LEAST_ROWS = 2;

export function checkoutPage(form: FormView, status = 200): Response {
  const { email, address, lines } = form.fields;
  const rows = Object.values(lines.fields).map((row) => line(row));
  // Rows that are left empty are dropped, so there can always be one more.
  let next = Math.max(-1, ...Object.keys(lines.fields).map(Number));
  do rows.push(line(lines.prototype as FormView, String(++next)));
  while (rows.length < LEAST_ROWS);

  const body = markup`<form method="post" action="/orders">${errors(form)}
<p>${field('E-mail', email)}</p>
<p>${field('Country', address.fields.country)} ${'state' in address.fields && field('State', address.fields.state)} ${errors(address)}</p>
${rows}${errors(lines)}
<p><button name="place">Place the order</button></p></form>`;
  return page('Checkout', body, status);
}

export function orderPage({ id, email, total }: Order): Response {
  const body = markup`<p>${(total / 100).toFixed(2)} for ${email}</p>
<p>Status: <output id="state"></output><br>Receipt: <output id="receipt"></output></p>
<form method="post" id="moves"></form>
<script>
new EventSource(location.pathname + '/events').onmessage = ({ data }) => {
  const order = JSON.parse(data);
  state.value = order.status;
  receipt.value = order.receipt ?? 'none';
  moves.replaceChildren(...order.moves.map(({ name, blockers }) =>
    Object.assign(document.createElement('button'), {
      textContent: blockers.length > 0 ? name + ': ' + blockers.join(' ') : name,
      formAction: location.pathname + '/' + name,
      disabled: blockers.length > 0,
    })));
};
</script>`;
  return page(`Order ${id.slice(0, 8)}`, body);
}

function line(row: FormView, index = ''): Html {
  const { product, quantity } = row.fields;
  return markup`<p>${field('Product', product, index)} ${field('Quantity', quantity, index)} ${errors(row)}</p>`;
}

function field(label: string, view: FormView, index = ''): Html {
  const name = view.name.replace('__name__', index);
  const value = typeof view.value === 'string' ? view.value : '';
  const options = view.choices?.map(
    (it) => markup`<option${it.value === value && ' selected'}>${it.label}</option>`,
  );
  const input = options
    ? markup`<select name="${name}"><option></option>${options}</select>`
    : markup`<input name="${name}" value="${value}">`;
  return markup`<label>${label} ${input}</label> ${errors(view)}`;
}

function errors(view: FormView): Html[] {
  return view.errors.map((message) => markup`<span role="alert">${message}</span>`);
}
