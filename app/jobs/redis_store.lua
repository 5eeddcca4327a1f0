-- The atomic steps of RedisJobStore. ARGV[1] names the step, and the rest are its arguments.
--
--   fbsde-jobs:format          the version of this layout
--   fbsde-jobs:job:ID          hash: the fields of a Job
--   fbsde-jobs:items:ID        hash: position -> item, and -1 -> the common fields
--   fbsde-jobs:results:ID      hash: position -> result
--   fbsde-jobs:key:HASH        the id of the job that has this idempotency key
--   fbsde-jobs:queue           sorted set: slice ("ID:START:STOP") by turn
--   fbsde-jobs:leases          sorted set: slice by the end of its lease
--   fbsde-jobs:attempts        hash: slice -> leases since it last saved a result
--   fbsde-jobs:calls           list: Celery's messages
--   fbsde-jobs:worker          present while some worker has lately asked for work
--   fbsde-jobs:full            present while some worker has lately found no room for its results

local function key(...) return table.concat({'fbsde-jobs', ...}, ':') end
local queue, leases, attempts = key('queue'), key('leases'), key('attempts')
-- How long "lately" is, in milliseconds: many polls, so that a busy machine does not look absent.
local LATELY = 5000
local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6

local function job_of(slice) return string.match(slice, '^[^:]+') end

local function is_live(id)
  local state = redis.call('HGET', key('job', id), 'state')
  return state == 'queued' or state == 'running'
end

local function first_turn() return tonumber(redis.call('ZRANGE', queue, 0, 0, 'WITHSCORES')[2] or 0) end

local function drop(slice)
  redis.call('ZREM', queue, slice)
  redis.call('ZREM', leases, slice)
  redis.call('HDEL', attempts, slice)
end

-- A full Redis refuses a script only at its first write, and only if that write could take memory. So a deletion lets
-- the rest through, which is for the small writes that make room or keep a job's state true.
local function even_if_full() redis.call('DEL', key('none')) end

-- Renewed only when half spent, since each write waits for the disk.
local function mark(name)
  if redis.call('PTTL', key(name)) > LATELY / 2 then return end
  even_if_full()
  redis.call('SET', key(name), 1, 'PX', LATELY)
end

local function keys_of(id)
  local job = key('job', id)
  return {job, key('items', id), key('results', id), key('key', redis.call('HGET', job, 'idempotency_key') or '')}
end

local steps = {}

function steps.accept(id, idempotency_key, fields, slices)
  if idempotency_key ~= '' then
    local earlier = redis.call('GET', key('key', idempotency_key))
    if earlier and redis.call('EXISTS', key('job', earlier)) == 1 then return earlier end
  end
  -- The client sends a step again when its reply was lost.
  if redis.call('EXISTS', key('job', id)) == 1 then return id end
  redis.call('HSET', key('job', id), 'idempotency_key', idempotency_key, unpack(cjson.decode(fields)))
  if idempotency_key ~= '' then redis.call('SET', key('key', idempotency_key), id) end
  redis.call('PERSIST', key('items', id))
  local turn = first_turn()
  for number, slice in ipairs(cjson.decode(slices)) do redis.call('ZADD', queue, turn + number - 1, slice) end
  return id
end

function steps.raise_format(version)
  local marked = tonumber(redis.call('GET', key('format')) or 0)
  if marked < tonumber(version) then redis.call('SET', key('format'), version) end
end

function steps.discard(id)
  if redis.call('EXISTS', key('job', id)) == 0 then redis.call('UNLINK', key('items', id)) end
end

-- The slices of a job that has ended stay in the queue until their turn, and are dropped then.
function steps.finish(id, state)
  if not is_live(id) then return end
  local job = key('job', id)
  even_if_full()
  redis.call('HSET', job, 'state', state, 'finished_at', now)
  local retention = string.format('%d', redis.call('HGET', job, 'retention_seconds') * 1000)
  for _, name in ipairs(keys_of(id)) do redis.call('PEXPIRE', name, retention) end
end

function steps.delete(id) redis.call('UNLINK', unpack(keys_of(id))) end

-- The shorter items follow as position, text, position, ...
function steps.shorten(id, ...)
  if redis.call('EXISTS', key('items', id)) == 0 then return end
  even_if_full()
  redis.call('HSET', key('items', id), ...)
end

function steps.waiting() return redis.call('ZCARD', queue) + redis.call('ZCOUNT', leases, 0, now) end

function steps.lease(seconds)
  while true do
    local slice = redis.call('ZRANGEBYSCORE', leases, 0, now, 'LIMIT', 0, 1)[1] or redis.call('ZPOPMIN', queue)[1]
    if not slice then return nil end
    if is_live(job_of(slice)) then
      redis.call('ZADD', leases, now + seconds, slice)
      redis.call('HSET', key('job', job_of(slice)), 'state', 'running')
      mark('worker')
      return {slice, redis.call('HINCRBY', attempts, slice, 1)}
    end
    drop(slice)
  end
end

-- The outcomes follow as position, text, failed (0 or 1), position, ...
function steps.save(slice, seconds, ...)
  local id, outcomes = job_of(slice), {...}
  if not is_live(id) or not redis.call('ZSCORE', leases, slice) then return 0 end
  redis.call('ZADD', leases, now + seconds, slice)
  if #outcomes == 0 then return 1 end
  local added, failed = 0, 0
  for i = 1, #outcomes, 3 do
    local new = redis.call('HSETNX', key('results', id), outcomes[i], outcomes[i + 1])
    added, failed = added + new, failed + new * outcomes[i + 2]
  end
  local job = key('job', id)
  redis.call('DEL', key('full'))
  redis.call('HSET', attempts, slice, 1)
  redis.call('HINCRBY', job, 'failed', failed)
  if redis.call('HINCRBY', job, 'completed', added) == tonumber(redis.call('HGET', job, 'total')) then
    steps.finish(id, 'done')
  end
  return 1
end

function steps.wait_for_room(slice, seconds)
  even_if_full()
  redis.call('ZADD', leases, 'XX', now + seconds, slice)
  mark('full')
end

function steps.hand_back(slice)
  if redis.call('ZREM', leases, slice) == 1 then
    redis.call('ZADD', queue, first_turn(), slice)
    redis.call('HINCRBY', attempts, slice, -1)
  end
end

-- A failover can lose results that were acknowledged, so a slice is dropped only once all of them are here.
function steps.complete(slice)
  local id, start, stop = string.match(slice, '^([^:]+):(%d+):(%d+)$')
  if not is_live(id) then return drop(slice) end
  for position = tonumber(start), stop - 1 do
    if redis.call('HEXISTS', key('results', id), position) == 0 then return steps.hand_back(slice) end
  end
  drop(slice)
end

function steps.take_message()
  mark('worker')
  return redis.call('RPOP', key('calls'))
end

-- Fails as a worker's next write would. Otherwise it changes nothing, since the key does not exist.
function steps.try_writing()
  if redis.call('EXISTS', key('full')) == 1 then return redis.error_reply('OOM no room for results') end
  redis.call('SET', key('none'), 1, 'XX')
end

function steps.has_worker() return redis.call('EXISTS', key('worker')) + redis.call('ZCOUNT', leases, now, '+inf') end

-- Jobs take turns, so the first slices show every job unless there are more jobs than that.
function steps.live_jobs(most_slices)
  local seen, count = {}, 0
  for _, set in ipairs({queue, leases}) do
    for _, slice in ipairs(redis.call('ZRANGE', set, 0, most_slices - 1)) do
      local id = job_of(slice)
      if not seen[id] and is_live(id) then count = count + 1 end
      seen[id] = true
    end
  end
  return count
end

return steps[ARGV[1]](unpack(ARGV, 2))
