-- Edits some files in Neovim, with the example `language_server` behind it. `scripts/test editor`
-- runs this in an empty folder, with the server's path in SERVER.

local PATIENCE = 120000

local function expect(what, actual, wanted)
  if not vim.deep_equal(actual, wanted) then
    error(("%s: expected %s, got %s"):format(what, vim.inspect(wanted), vim.inspect(actual)), 2)
  end
end

-- Waits until `look` gives what is wanted.
local function await(what, look, wanted)
  vim.wait(PATIENCE, function() return vim.deep_equal(look(), wanted) end, 10)
  expect(what, look(), wanted)
end

-- Starts a server for the current buffer. What it sends unasked is noted, and then handled as usual.
local function start(root)
  local server = { heard = {} }
  local function noting(method)
    server.heard[method] = {}
    return function(failure, params, ...)
      table.insert(server.heard[method], vim.deepcopy(params))
      return vim.lsp.handlers[method](failure, params, ...)
    end
  end
  server.id = vim.lsp.start_client({
    name = "words",
    cmd = { vim.env.SERVER },
    root_dir = root,
    handlers = {
      ["$/progress"] = noting("$/progress"),
      ["textDocument/publishDiagnostics"] = noting("textDocument/publishDiagnostics"),
    },
    on_init = function(_, result) server.hello = result end,
    on_exit = function(status, signal) server.exit = { status, signal } end,
  })
  vim.lsp.buf_attach_client(0, server.id)
  await("the server's name", function() return server.hello and server.hello.serverInfo.name end, "words")
  return server
end

local function stop(server)
  vim.lsp.stop_client(server.id)
  await("the exit status and signal", function() return server.exit end, { 0, 0 })
end

-- Asks about the place of the cursor, as Neovim counts it.
local function ask(server, method, more)
  local params = vim.tbl_extend("error", vim.lsp.util.make_position_params(0, "utf-16"), more or {})
  local reply = assert(vim.lsp.buf_request_sync(0, method, params, PATIENCE))[server.id]
  expect("the error of " .. method, reply.error or reply.err, nil)
  return reply.result
end

local function marks()
  return vim.tbl_map(function(it) return { it.lnum, it.col, it.end_col, it.message } end, vim.diagnostic.get(0))
end

local function with_a_workspace()
  local root = vim.fn.getcwd() .. "/field notes"
  vim.fn.mkdir(root .. "/river", "p")
  vim.fn.writefile({ "🦆 the héron héron waits" }, root .. "/a.txt")
  vim.fn.writefile({ "no bird" }, root .. "/b.txt")
  vim.fn.writefile({ "héron" }, root .. "/passed-over.md")
  vim.fn.writefile({ "an otter" }, root .. "/river/c.txt")
  vim.fn.writefile({ "", "one héron" }, root .. "/river/d.txt")
  vim.cmd("edit " .. vim.fn.fnameescape(root .. "/a.txt"))

  local server = start(root)
  expect("the search", server.hello.capabilities.referencesProvider, { workDoneProgress = true })
  -- Neovim's columns are bytes, so these hold only if the server's were UTF-16.
  await("the marks on opening", marks, { { 0, 16, 22, "`héron` is repeated" } })

  vim.api.nvim_buf_set_lines(0, 0, -1, true, { "🦆 the héron waits", "a héron, a a héron" })
  vim.api.nvim_win_set_cursor(0, { 1, 9 })
  expect("a hover straight after an edit", ask(server, "textDocument/hover").contents, "`héron`: 3 in this document")
  await("the marks after an edit", marks, { { 1, 12, 13, "`a` is repeated" } })

  local found = ask(server, "textDocument/references", { context = { includeDeclaration = true }, workDoneToken = "search" })
  local function place(it) return { vim.uri_to_fname(it.uri):sub(#root + 2), it.range.start.line } end
  expect("the references", vim.tbl_map(place, found), { { "a.txt", 0 }, { "a.txt", 1 }, { "a.txt", 1 }, { "river/d.txt", 1 } })
  expect("the progress", server.heard["$/progress"], vim.tbl_map(function(value) return { token = "search", value = value } end, {
    { kind = "begin", title = "textDocument/references", message = "a.txt", percentage = 0 },
    { kind = "report", message = "b.txt", percentage = 25 },
    { kind = "report", message = "river/c.txt", percentage = 50 },
    { kind = "report", message = "river/d.txt", percentage = 75 },
    { kind = "end" },
  }))

  vim.api.nvim_win_set_cursor(0, { 1, 0 })
  expect("a hover on no word", ask(server, "textDocument/hover"), nil)

  stop(server)
  local published = server.heard["textDocument/publishDiagnostics"]
  await("what `shutdown` published", function() return published[#published].diagnostics end, {})
end

local function with_a_lone_file()
  vim.fn.writefile({ "so so" }, "lone.txt")
  vim.cmd("edit! lone.txt")
  local server = start(nil)
  expect("the search", server.hello.capabilities.referencesProvider, nil)
  await("the marks", marks, { { 0, 3, 5, "`so` is repeated" } })
  stop(server)
end

local passed, failure = xpcall(function()
  with_a_workspace()
  with_a_lone_file()
end, debug.traceback)
io.stderr:write(passed and "Neovim and the language server agree" or failure, "\n")
vim.cmd(passed and "qall!" or "cquit")
