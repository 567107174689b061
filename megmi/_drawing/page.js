// Loads BokehJS without the internet, embeds a figure, and fits it to the page's theme and width.
// internals.py lists the undocumented parts of BokehJS that are used here.

const loading = (window.megmiBundles ??= new Map())

function runScript(properties) {
  return new Promise((resolve) => {
    const script = Object.assign(document.createElement("script"), properties)
    script.onload = script.onerror = resolve
    document.head.append(script)
    if (!properties.src) resolve()
  })
}

async function loadBundle(name, version, fromKernel) {
  const part = { "bokeh-widgets": "Widgets", "bokeh-tables": "Tables" }[name] ?? "embed"
  const isThere = () => window.Bokeh?.[version]?.[part]
  const settings = document.getElementById("jupyter-config-data")
  const isFirst = !window.Bokeh
  const sources = [
    () => {
      const carried = document.querySelector(`script[data-megmi-bundle="${name}-${version}"]`)
      return carried && { text: carried.textContent }
    },
    () => settings && {
      src: `${JSON.parse(settings.textContent).baseUrl}panel-preview/static/js/${name}.min.js`,
    },
    async () => fromKernel && { text: await fromKernel(name) },
    () => ({ src: `https://cdn.bokeh.org/bokeh/release/${name}-${version}.min.js` }),
  ]
  for (const source of sources) {
    const script = !isThere() && (await source())
    if (script) await runScript(script)
  }
  if (!isThere())
    throw new Error("The plotting library BokehJS could not be loaded. Restart the kernel and run all cells.")
  if (isFirst) yieldToLaterBokeh()
}

// Panel, loaded later, puts back whichever Bokeh it found, and then misses its own models in it.
function yieldToLaterBokeh() {
  const own = window.Bokeh
  let current = own
  Object.defineProperty(window, "Bokeh", {
    configurable: true,
    get: () => current,
    set: (value) => (current = value === own && current ? current : value),
  })
}

async function loadBokeh({ bundles, version }, fromKernel) {
  for (const name of bundles) {
    const key = `${name}-${version}`
    if (!loading.has(key))
      loading.set(key, loadBundle(name, version, fromKernel).finally(() => loading.delete(key)))
    await loading.get(key)
  }
  return window.Bokeh[version]
}

function themeOf(element) {
  const style = getComputedStyle(element)
  const first = (...names) => names.map((name) => style.getPropertyValue(name).trim()).find(Boolean)
  const canvas = document.createElement("canvas").getContext("2d")
  canvas.fillStyle = first("--jp-layout-color0", "--vscode-editor-background") ?? "white"
  const paper = canvas.fillStyle.startsWith("#") ? canvas.fillStyle : "#ffffff"
  const dark = parseInt(paper.slice(3, 5), 16) < 128
  return { paper, ink: dark ? "#eeeeee" : "#111111", text: dark ? "#dddddd" : "#333333" }
}

// Returns a function that paints the document in the page's present colours.
function themer(doc, element) {
  const models = [...doc.all_models]
  const inked = models.flatMap((model) =>
    ["line_color", "fill_color"]
      .filter((name) => name in model.properties && (model[name]?.value ?? model[name]) == "black")
      .map((name) => [model, name]))
  return () => {
    const { paper, ink, text } = themeOf(element)
    for (const [model, name] of inked) model[name] = ink
    for (const model of models)
      for (const name of Object.keys(model.properties)) {
        if (!["text_color", "axis_line_color", "major_tick_line_color", "minor_tick_line_color",
          "outline_line_color", "background_fill_color", "border_fill_color"].some((end) => name.endsWith(end))) continue
        const isPaper = name.endsWith("fill_color")
        if (model.type.endsWith("Annotation") || (model[name] == null && !isPaper)) continue
        if (!isPaper || ["Figure", "Legend", "ColorBar"].includes(model.type))
          model[name] = isPaper ? paper : name.endsWith("line_color") ? "#888888" : text
      }
  }
}

const ruler = document.createElement("canvas").getContext("2d")

function textWidth(text, font) {
  ruler.font = `${font} Helvetica, Arial, sans-serif`
  return ruler.measureText(text).width
}

// A line may end at any space but those in "9.9 ms" and "p = 0.03", as in paper_text.py.
const BREAKABLE = /(?<! [=<>≤]) (?![=<>≤] )(?!(?<=\d )(?:ms|s|Hz|dB|bits|fT|µV|nAm)\b)/

// Bokeh cuts off a title, or a row of legend entries, that is wider than its figure.
function wrapped(title, width) {
  const lines = [""]
  for (const word of title.replaceAll("\n", " ").split(BREAKABLE)) {
    const longer = `${lines.at(-1)} ${word}`.trim()
    if (lines.at(-1) && textWidth(longer, "bold 10pt") > width) lines.push(word)
    else lines[lines.length - 1] = longer
  }
  return lines.join("\n")
}

function roomOf(figure, view) {
  const width = view.owner.find_one(figure)?.el.clientWidth ?? 0
  // A title starts at the frame, whose left edge moves a little with the ticks unless it has none.
  return width - (figure.left.some((axis) => axis.visible) ? 85 : 20)
}

// Bokeh makes no room by itself when a title gains a line, and measures the new text only later.
function retitle(view, figure, title) {
  const lines = (text) => text.split("\n").length
  const grown = lines(title) != lines(figure.title.text)
  figure.title.text = title
  if (!grown) return
  for (const wait of [30, 600])
    setTimeout(() => view.owner.find_one(figure)?.invalidate_layout(), wait)
}

const figuresOf = (view) => [...view.model.references()].filter((model) => model.type == "Figure")

function fit(view) {
  for (const figure of figuresOf(view)) {
    const room = roomOf(figure, view)
    if (room < 50) continue
    if (figure.title) retitle(view, figure, wrapped(figure.title.text, room))
    for (const legend of figure.below.filter((model) => model.type == "Legend")) {
      const widths = legend.items.map((item) => textWidth(item.label.value ?? "", "9pt") + 34)
      const inOneRow = widths.reduce((sum, width) => sum + width, 0) <= room
      legend.ncols = inOneRow ? widths.length : Math.max(1, Math.floor(room / Math.max(...widths)))
    }
  }
}

// Shows a figure in an element. The result has its document, its view, and `remove`.
async function embed(content, element, fromKernel) {
  const target = element.appendChild(document.createElement("div"))
  let Bokeh
  try {
    Bokeh = await loadBokeh(content, fromKernel)
  } catch (error) {
    target.textContent = error.message
    throw error
  }
  if (content.bundles.includes("bokeh-tables"))
    Object.assign(target.style, { background: "white", color: "black" })
  const [view] = (await Bokeh.embed.embed_item(content.item, target)).roots
  const doc = view.model.document
  // Bokeh clears a canvas from half a pixel in, so old titles and colours stay along two edges.
  for (const figure of figuresOf(view)) {
    const canvas = view.owner.find_one(figure)?.canvas_view?.primary?.canvas
    if (canvas?.style) canvas.style.clipPath = "inset(2px 0 0 2px)"
  }
  const paint = themer(doc, element)
  const resizing = new ResizeObserver(() => fit(view))
  // A theme's colours arrive some time after its name.
  const theming = new MutationObserver(() => [0, 500, 2000].map((wait) => setTimeout(paint, wait)))
  paint()
  resizing.observe(element)
  theming.observe(document.body, { attributeFilter: ["data-jp-theme-name"] })
  const remove = () => {
    resizing.disconnect()
    theming.disconnect()
    view.remove()
    target.remove()
    Bokeh.documents.splice(Bokeh.documents.indexOf(doc), 1)
  }
  return { doc, view, remove }
}
