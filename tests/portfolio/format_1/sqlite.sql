PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE items (
        job TEXT REFERENCES jobs ON DELETE CASCADE, position INTEGER, text BLOB, PRIMARY KEY (job, position));
INSERT INTO "items" VALUES('0123456789abcdef0123456789abcdef',0,CAST('{"rows": [2]}
{"id":"saved","model":{"type":"black_scholes","spot":100,"volatility":0.2,"rate":0.05},"contract":{"legs":[{"type":"cash","amount":1,"maturity":0}]}}' AS BLOB));
INSERT INTO "items" VALUES('0123456789abcdef0123456789abcdef',1,CAST('{"rows": [3], "faults": [{"field": "contract.legs.0.strike", "message": "row 3, column strike: #N/A is a spreadsheet''s error, not a value; mend the cell and save again"}]}
{"id":"bad cell","model":{"type":"black_scholes","spot":100,"volatility":0.2,"rate":0.05},"contract":{"legs":[{"type":"call","maturity":1}]}}' AS BLOB));
INSERT INTO "items" VALUES('0123456789abcdef0123456789abcdef',2,CAST('{"rows": [4, 5], "later": {"volatility": 5}}
{"id":"bad field","model":{"type":"black_scholes","spot":100,"rate":0.05,"volatility":-0.2},"contract":{"legs":[{"type":"call","strike":100,"maturity":1},{"type":"put","strike":100,"maturity":1}]}}' AS BLOB));
INSERT INTO "items" VALUES('0123456789abcdef0123456789abcdef',3,CAST('
{"id":"call","model":{"type":"black_scholes","spot":100,"volatility":0.2,"rate":0.05},"contract":{"maturity":1,"legs":[{"type":"call","strike":100}]}}' AS BLOB));
CREATE TABLE jobs (
        id TEXT PRIMARY KEY, owner TEXT, fingerprint TEXT, total INTEGER, warnings TEXT, created_at REAL,
        retention_seconds REAL, state TEXT NOT NULL, completed INTEGER, failed INTEGER, finished_at REAL,
        idempotency_key TEXT UNIQUE, expires_at REAL);
INSERT INTO "jobs" VALUES('0123456789abcdef0123456789abcdef','owner','fingerprint',4,'[]',1.79776011205939912794e+09,604800.0,'running',1,0,NULL,'a829085c6a5bcbf0a4f3dcd1e6a6002dcc23c0ed983928f3fb539e014741d56f',NULL);
CREATE TABLE results (
        job TEXT REFERENCES jobs ON DELETE CASCADE, position INTEGER, text BLOB, PRIMARY KEY (job, position));
INSERT INTO "results" VALUES('0123456789abcdef0123456789abcdef',0,CAST('{"id":"saved","result":{"id":"saved","value":1.0,"z":[0.0],"delta":[0.0],"gamma":[0.0],"orders":[{"order":0,"value":1.0,"z":[0.0],"cumulative":1.0,"error":0.0,"cached":false}],"error":{"numerical":0.0,"truncation":0.0},"tolerance":0.00001,"converged":true,"engine":"pde","scheme":"recursive","warnings":[],"version":"0.1.0"}}' AS BLOB));
CREATE TABLE slices (
        job TEXT REFERENCES jobs ON DELETE CASCADE, start INTEGER, stop INTEGER, turn INTEGER,
        leased_until REAL DEFAULT 0, attempt INTEGER DEFAULT 0, PRIMARY KEY (job, start));
INSERT INTO "slices" VALUES('0123456789abcdef0123456789abcdef',0,2,0,1.7977601120711011887e+09,1);
INSERT INTO "slices" VALUES('0123456789abcdef0123456789abcdef',2,4,1,0.0,0);
CREATE INDEX jobs_by_expiry ON jobs (expires_at);
CREATE INDEX slices_by_turn ON slices (turn);
COMMIT;
