-- What workers do to a study. A message only says that a task may be waiting: a process must
-- claim the task before it starts, so a message that comes twice does no harm.

-- A running part gives up its process to a study that has less than this share of its time left.
local DISPLACING_SHARE = 0.5

local function renew(owner)
  call('ZADD', K.PROCESSES, now + ALIVE_MS, owner)
end

-- A process of another pool that runs the lead of a real contingency. It may be starved at its lower
-- priority, so it never owns the task: the lead pool may still take that, and the first to finish counts.
local function is_stand_in(task, owner)
  return task.queue == K.LEAD_QUEUE and string.sub(owner, 1, 5) ~= 'lead:'
end

local function live_processes()
  return call('ZRANGEBYSCORE', K.PROCESSES, now, '+inf')
end

function ops.live_processes()
  return live_processes()
end

function ops.claim_task(id, name, owner)
  pulse()
  local task, key = task_of(id, name), K.STUDY .. id
  if not task then return false end
  if is_stand_in(task, owner) then
    if not task.offered then return false end
    unqueue(task)
    if not task.owner then call('LPUSH', task.queue, task.message) end
    task.helped = now
    count('stand_ins')
  elseif task.owner ~= owner then
    if task.owner and not task.offered then return false end
    if task.owner then count('retries') end
    if task.offered then unqueue(task) end
    task.owner, task.tries, task.seen = owner, task.tries + 1, now
  end
  save_task(id, name, task)
  renew(owner)
  if call('HSETNX', key, 'started', now) == 1 then
    call('HSET', key, 'status', 'running')
    mark_changed(id)
  end
  local head, request, catalogue = unpack(call('HMGET', key, 'head', 'request', 'catalogue'))
  local waiting = name == LEAD and call('LLEN', task.queue) or 0
  return {head, request, catalogue, due_time(id) - now, call('HGET', K.PARTS .. id, LEAD),
    waiting, waiting > 0 and live_processes() or {}, call('HGET', key, 'part_queue'),
    due_time(id)}
end

function ops.publish_interim(id, result, summary, has_plan)
  if not task_of(id, LEAD) then return 0 end
  ignore_memory_limit()
  store_result(id, result, summary, has_plan)
  mark_changed(id)
  return 1
end

-- The parts of real contingencies go by deadline: those of studies that are due later step behind the
-- `wanted` parts of this one. If they have far more time, up to as many of them are even stopped.
local function go_first(id, wanted)
  local cut = call('ZSCORE', K.ACTIVE, id)
  for _, later in ipairs(call('ZRANGEBYSCORE', K.ACTIVE, '(' .. cut, '+inf')) do
    if call('HGET', K.STUDY .. later, 'part_queue') == K.PART_QUEUE then
      local has_time = cut - now > 0 and cut - now < DISPLACING_SHARE * (due_time(later) - now)
      local moved = {}
      each_task(later, function(name, task)
        if name == LEAD then return end
        if not task.owner then
          moved[task.message] = true
        elseif has_time and wanted > 0 then
          wanted, task.displaced, task.owner, task.tries = wanted - 1, task.owner, nil, task.tries - 1
          save_task(later, name, task)
          call('LPUSH', K.PART_QUEUE, task.message)
        end
      end)
      local waiting = next(moved) and call('LRANGE', K.PART_QUEUE, 0, -1) or {}
      for k = #waiting, 1, -1 do
        if moved[waiting[k]] then
          call('LREM', K.PART_QUEUE, -1, waiting[k])
          call('LPUSH', K.PART_QUEUE, waiting[k])
        end
      end
    end
  end
end

-- `parts` is a JSON list, with the `name` and the `message` of each.
function ops.finish_lead(id, result, summary, has_plan, lead, queue, parts)
  if not remove_task(id, LEAD) then return 0 end
  parts = cjson.decode(parts)
  store_result(id, result, summary, has_plan, #parts == 0)
  if #parts == 0 then
    finish(id, 'done', '')
  else
    call('HSET', K.PARTS .. id, LEAD, lead)
    call('HSET', K.STUDY .. id, 'parts', #parts, 'parts_done', 0, 'gathered', now)
    for _, part in ipairs(parts) do
      queue_task(id, part.name, queue, part.message)
    end
    if queue == K.PART_QUEUE then go_first(id, #parts) end
  end
  mark_changed(id)
  return 1
end

-- Gives all finished parts if the caller is to gather them: the last always is.
function ops.finish_part(id, name, value, gather_every_ms)
  if call('HDEL', K.TASKS .. id, name) == 0 then return false end
  call('HSET', K.PARTS .. id, name, value)
  local key = K.STUDY .. id
  if exists(K.TASKS .. id) and now - call('HGET', key, 'gathered') < tonumber(gather_every_ms) then
    return false
  end
  call('HSET', key, 'gathered', now)
  return call('HGETALL', K.PARTS .. id)
end

-- Of two processes that gather at once, the one that saw more parts wins.
function ops.publish_gathered(id, parts_done, result, summary, has_plan)
  if not is_active(id) then return 0 end
  ignore_memory_limit()
  local parts, shown = unpack(call('HMGET', K.STUDY .. id, 'parts', 'parts_done'))
  if tonumber(parts_done) <= tonumber(shown) then return 0 end
  call('HSET', K.STUDY .. id, 'parts_done', parts_done)
  store_result(id, result, summary, has_plan, parts_done == parts)
  if parts_done == parts then finish(id, 'done', '') end
  mark_changed(id)
  return 1
end

-- Whether a process that runs this task should go on: 'yes', 'ended' or 'displaced'.
-- A task that was taken from it, or whose claim a failover lost, becomes its own again.
local function is_wanted(id, name, owner)
  if not is_active(id) then return 'ended' end
  local task = task_of(id, name)
  if not task then return 'yes' end
  if task.displaced == owner and task.owner ~= owner then return 'displaced' end
  if is_stand_in(task, owner) then
    task.helped = now
  elseif not task.owner or task.owner == owner then
    unqueue(task)
    task.owner, task.seen = owner, now
  end
  save_task(id, name, task)
  return 'yes'
end

-- Renew the `alive` processes, each a `name` with the `study` and `task` that it runs, and forget the
-- `gone`. Gives `is_wanted` for each of the alive, and a digest of the next message of each queue.
function ops.heartbeat(alive, gone, queues)
  pulse()
  local wanted, heads = {}, {}
  for k, process in ipairs(cjson.decode(alive)) do
    renew(process.name)
    wanted[k] = process.study == '' and 'yes' or is_wanted(process.study, process.task, process.name)
  end
  for _, owner in ipairs(cjson.decode(gone)) do
    call('ZREM', K.PROCESSES, owner)
  end
  if now - pulse_field('recovered') > ALIVE_MS then call('ZREMRANGEBYSCORE', K.PROCESSES, '-inf', now - 1) end
  for k, queue in ipairs(cjson.decode(queues)) do
    local message = call('LINDEX', queue, -1)
    heads[k] = message and redis.sha1hex(message) or ''
  end
  return {wanted, heads}
end
