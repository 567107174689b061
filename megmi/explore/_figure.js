// The browser's half of `Figure`. It follows the page script, whose functions it calls.

const REST_BEFORE_STILL = 700
const MAIN_PANELS_START = 50 // ms for which a side panel waits, so that the main one paints first

function render({ model, el }) {
  let shown, applied, timer, removed
  let work = Promise.resolve()
  el.classList.add("megmi-figure")

  const fromKernel = (name) => new Promise((resolve) => {
    model.on("msg:custom", (message) => message.name == name && resolve(message.text))
    model.send({ kind: "bundle", name })
    setTimeout(() => resolve(""), 30000)
  })

  function sendStill() {
    const serial = model.get("frame").serial
    if (removed || !el.clientWidth || !shown?.view.export) return
    shown.view.export("png", false).canvas.toBlob(async (blob) =>
      blob && model.send({ kind: "still", serial }, undefined, [await blob.arrayBuffer()]))
  }

  function apply() {
    const { values } = model.get("frame")
    const events = []
    for (const [key, json] of Object.entries(values)) {
      const [id, attr] = key.split(" ")
      // A frame for the next drawing can arrive while this one is still being embedded.
      if (!shown.doc.get_model_by_id(id)) return
      if (applied[key] === json) continue
      const value = JSON.parse(json)
      const figure = shown.view.model
      if (attr == "text") retitle(shown.view, figure, wrapped(value, roomOf(figure, shown.view)))
      else events.push({ kind: "ModelChanged", model: { id }, attr, new: value })
    }
    applied = values
    shown.doc.apply_json_patch({ events })
    clearTimeout(timer)
    timer = setTimeout(sendStill, REST_BEFORE_STILL)
  }

  let page
  async function update() {
    if (removed || !model.get("page")) return
    if (page !== (page = model.get("page"))) {
      shown?.remove()
      shown = undefined
      const content = JSON.parse(page)
      el.innerHTML = content.html ?? "" // a table, whose text the kernel has escaped
      if (content.html) return
      shown = await embed(content, el, fromKernel)
      shown.doc.megmi = (at) => model.send({ kind: "gesture", at })
      applied = {}
    }
    if (!shown) return
    if (model.get("beside")) await new Promise((resolve) => setTimeout(resolve, MAIN_PANELS_START))
    if (page === model.get("page")) apply()
  }

  const queue = (step) => (work = work.then(step).catch(console.error))
  model.on("change:page", () => queue(update))
  model.on("change:frame", () => queue(update))
  // Bokeh cannot lay a figure out before its place is on the page.
  const arriving = new ResizeObserver(() => {
    if (!el.clientWidth) return
    arriving.disconnect()
    placed()
  })
  let placed
  work = new Promise((resolve) => (placed = resolve))
  arriving.observe(el)
  queue(update)
  return () => {
    removed = true
    clearTimeout(timer)
    arriving.disconnect()
    queue(() => shown?.remove())
  }
}

export default { render }
