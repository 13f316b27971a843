BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0001');
CREATE TABLE bookings (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	site TEXT NOT NULL, 
	tag_key TEXT NOT NULL, 
	arrival_s DOUBLE NOT NULL, 
	departure_s DOUBLE NOT NULL, 
	state TEXT NOT NULL, 
	details TEXT NOT NULL
);
CREATE TABLE caps (
	id INTEGER NOT NULL, 
	site TEXT NOT NULL, 
	source TEXT NOT NULL, 
	set_s DOUBLE NOT NULL, 
	limit_kw DOUBLE, 
	until_s DOUBLE, 
	PRIMARY KEY (id)
);
CREATE TABLE charger_facts (
	charger TEXT NOT NULL, 
	topic TEXT NOT NULL, 
	value TEXT NOT NULL, 
	PRIMARY KEY (charger, topic)
);
INSERT INTO "charger_facts" VALUES('A','Boot','{"at":"2026-05-28T20:26:40Z","vendor":"Example","model":"Box"}');
INSERT INTO "charger_facts" VALUES('A','Statuses','{"latest":{"1":{"at":"2026-05-28T20:26:40Z","status":"Available","error_code":"NoError","info":null,"vendor_error_code":null}}}');
INSERT INTO "charger_facts" VALUES('A','Configuration','{"read_at":"2026-05-28T20:26:40Z","keys":{"MeterValueSampleInterval":{"value":"10"},"MeterValuesSampledData":{"value":"Current.Import,Energy.Active.Import.Register,Power.Active.Import"},"HeartbeatInterval":{"value":"40"},"LocalAuthorizeOffline":{"value":"true"},"AuthorizationCacheEnabled":{"value":"true"},"LocalAuthListEnabled":{"value":"true"},"AllowOfflineTxForUnknownId":{"value":"false"}}}');
CREATE TABLE counters (
	name TEXT NOT NULL, 
	value BIGINT NOT NULL, 
	PRIMARY KEY (name)
);
INSERT INTO "counters" VALUES('session',2);
CREATE TABLE driver_links (
	"key" TEXT NOT NULL, 
	digest TEXT NOT NULL, 
	created_s DOUBLE NOT NULL, 
	PRIMARY KEY ("key"), 
	UNIQUE (digest)
);
CREATE TABLE known_cars (
	kind TEXT NOT NULL, 
	name TEXT NOT NULL, 
	facts TEXT NOT NULL, 
	PRIMARY KEY (kind, name)
);
CREATE TABLE ledger (
	site TEXT NOT NULL, 
	"key" TEXT NOT NULL, 
	value TEXT NOT NULL, 
	PRIMARY KEY (site, "key")
);
INSERT INTO "ledger" VALUES('site','supply','{"caps": {}, "monthly": {"month": 24316, "peak_w": 0.0, "measured_w": 0}}');
INSERT INTO "ledger" VALUES('site','charger:A','{"is_adopted": true, "in_service": true, "is_released": false, "mishandles_steps": false, "clock_error_s": 0}');
INSERT INTO "ledger" VALUES('site','charger:B','{"is_adopted": false, "in_service": false, "is_released": false, "mishandles_steps": false, "clock_error_s": 0}');
INSERT INTO "ledger" VALUES('site','connector:A/1','{"standing": {"possible": [[0, 10, 730, true]], "confirmed": [0, 10, 730, true], "pinned_a": null}, "session": {"possible": [[19, 10, 1780004200, false]], "confirmed": [19, 10, 1780004200, false], "pinned_a": null}, "session_may_be_empty": false, "hold": [0, 0, 0], "unseen_since_s": 1780003600.0, "distrust": [false, 0], "car": {"session": "2", "arrived_s": 1780003600.0, "since_s": 1780003560.0, "needs": [null, null, null, 1.0, false], "traits": [6, true, true, true], "terminals": null, "excess_a": {}, "delivered_wh": 0, "needs_higher_minimum": false, "is_limited_in_watts": false}}');
INSERT INTO "ledger" VALUES('site','connector:B/1','{"standing": {"possible": [], "confirmed": null, "pinned_a": null}, "session": {"possible": [], "confirmed": null, "pinned_a": null}, "session_may_be_empty": true, "hold": [0, 0, 0], "unseen_since_s": 0, "distrust": [false, 0], "car": null}');
INSERT INTO "ledger" VALUES('site','connector:B/2','{"standing": {"possible": [], "confirmed": null, "pinned_a": null}, "session": {"possible": [], "confirmed": null, "pinned_a": null}, "session_may_be_empty": true, "hold": [0, 0, 0], "unseen_since_s": 0, "distrust": [false, 0], "car": null}');
INSERT INTO "ledger" VALUES('site','meters','{"readings": {}}');
INSERT INTO "ledger" VALUES('site','steering/A','{"dialect": {"identity": ["Example", "Box", ""], "advertised": [null, null, null], "top": ["TxProfile", null, "A", 0], "shape": ["TxProfile", null, "A", 0], "worked": ["TxDefaultProfile Relative 2", "TxProfile Absolute 2"], "unit_has_worked": true, "left": null}, "clock_error_s": 0.0, "installed": [[4101, null], [4201, "2"]], "standing_a": [[1, 10]], "is_adopted": true, "is_swept": true, "is_released": false, "pins": [], "restarts": []}');
INSERT INTO "ledger" VALUES('site','steering/B','{"dialect": {"identity": [], "advertised": [null, null, null], "top": ["TxProfile", null, "W", 0], "shape": ["TxProfile", null, "W", 0], "worked": [], "unit_has_worked": false, "left": null}, "clock_error_s": 0.0, "installed": [], "standing_a": [], "is_adopted": false, "is_swept": false, "is_released": false, "pins": [], "restarts": []}');
CREATE TABLE loads (
	site TEXT NOT NULL, 
	start_s DOUBLE NOT NULL, 
	charging_kw DOUBLE NOT NULL, 
	other_kw DOUBLE, 
	l1_a DOUBLE NOT NULL, 
	l2_a DOUBLE NOT NULL, 
	l3_a DOUBLE NOT NULL, 
	cap_kw DOUBLE, 
	target_kw DOUBLE, 
	PRIMARY KEY (site, start_s)
);
CREATE TABLE nodes (
	id TEXT NOT NULL, 
	files TEXT NOT NULL, 
	has_redis BOOLEAN NOT NULL, 
	expires_s DOUBLE NOT NULL, 
	PRIMARY KEY (id)
);
CREATE TABLE owners (
	site TEXT NOT NULL, 
	node TEXT NOT NULL, 
	epoch BIGINT NOT NULL, 
	file TEXT NOT NULL, 
	PRIMARY KEY (site)
);
CREATE TABLE passwords (
	charger TEXT NOT NULL, 
	digest TEXT NOT NULL, 
	offered TEXT NOT NULL, 
	PRIMARY KEY (charger)
);
INSERT INTO "passwords" VALUES('A','a0d738dba8ca2303962386059651be1c$bb4e1dc37df8259c389c94872bd210417c70e404a41cd356ce97164d9dfbf33d','');
CREATE TABLE readings (
	id INTEGER NOT NULL, 
	session INTEGER, 
	charger TEXT NOT NULL, 
	connector INTEGER, 
	transaction_id BIGINT, 
	stamp_s DOUBLE, 
	received_s DOUBLE NOT NULL, 
	register_wh DOUBLE, 
	power_w DOUBLE, 
	l1_a DOUBLE, 
	l2_a DOUBLE, 
	l3_a DOUBLE, 
	soc_percent DOUBLE, 
	signed TEXT, 
	limit_a DOUBLE, 
	PRIMARY KEY (id)
);
INSERT INTO "readings" VALUES(1,1,'A',1,1,1780001800.0,1780001800.0,4500.0,NULL,NULL,NULL,NULL,NULL,NULL,10.0);
CREATE TABLE sealed_secrets (
	name TEXT NOT NULL, 
	digest TEXT NOT NULL, 
	sealed BLOB NOT NULL, 
	PRIMARY KEY (name)
);
CREATE TABLE series (
	kind TEXT NOT NULL, 
	owner TEXT NOT NULL, 
	start_s DOUBLE NOT NULL, 
	end_s DOUBLE NOT NULL, 
	value DOUBLE NOT NULL, 
	PRIMARY KEY (kind, owner, start_s)
);
CREATE TABLE sessions (
	id INTEGER NOT NULL, 
	transaction_id BIGINT, 
	site TEXT NOT NULL, 
	charger TEXT NOT NULL, 
	connector INTEGER, 
	tag TEXT, 
	tag_key TEXT, 
	tag_status TEXT, 
	started_s DOUBLE NOT NULL, 
	start_stamp_s DOUBLE, 
	start_received_s DOUBLE, 
	meter_start_wh DOUBLE, 
	stopped_s DOUBLE, 
	stop_stamp_s DOUBLE, 
	stop_received_s DOUBLE, 
	meter_stop_wh DOUBLE, 
	stop_reason TEXT, 
	stop_tag TEXT, 
	energy_wh DOUBLE, 
	flags TEXT, 
	departure_s DOUBLE, 
	wanted_kwh DOUBLE, 
	min_kwh DOUBLE, 
	priority DOUBLE NOT NULL, 
	charge_now BOOLEAN DEFAULT 0 NOT NULL, 
	capacity_kwh DOUBLE, 
	arrival_soc DOUBLE, 
	cost DOUBLE, 
	currency TEXT, 
	PRIMARY KEY (id)
);
INSERT INTO "sessions" VALUES(1,1,'site','A',1,'TAG1','tag1','Accepted',1780000000.0,1780000000.0,1780000000.0,1000.0,1780003600.0,1780003600.0,1780003600.0,8000.0,'Local',NULL,7000.0,NULL,NULL,NULL,NULL,1.0,0,NULL,NULL,2.1,'EUR');
INSERT INTO "sessions" VALUES(2,2,'site','A',1,'TAG1','tag1','Accepted',1780003600.0,1780003600.0,1780003600.0,8000.0,NULL,NULL,NULL,NULL,NULL,NULL,0.0,NULL,NULL,NULL,NULL,1.0,0,NULL,NULL,NULL,NULL);
CREATE TABLE stays (
	site TEXT NOT NULL, 
	departure_s DOUBLE NOT NULL, 
	arrival_s DOUBLE NOT NULL, 
	energy_kwh DOUBLE NOT NULL, 
	tag_key TEXT, 
	was_cut_short BOOLEAN NOT NULL, 
	arrival_soc DOUBLE, 
	departure_soc DOUBLE, 
	PRIMARY KEY (site, departure_s, arrival_s, energy_kwh)
);
INSERT INTO "stays" VALUES('site',1780003600.0,1780000000.0,7.0,'tag1',1,NULL,NULL);
CREATE TABLE tags (
	"key" TEXT NOT NULL, 
	tag TEXT NOT NULL, 
	blocked BOOLEAN NOT NULL, 
	expires_s DOUBLE, 
	parent TEXT, 
	owner TEXT, 
	car TEXT, 
	concurrent BOOLEAN NOT NULL, 
	min_a INTEGER, 
	can_pause BOOLEAN, 
	can_delay BOOLEAN, 
	can_vary BOOLEAN, 
	learn BOOLEAN DEFAULT 1 NOT NULL, 
	PRIMARY KEY ("key")
);
INSERT INTO "tags" VALUES('tag1','TAG1',0,NULL,NULL,'Pool car 1',NULL,1,NULL,NULL,NULL,NULL,1);
CREATE TABLE tokens (
	name TEXT NOT NULL, 
	role TEXT NOT NULL, 
	digest TEXT NOT NULL, 
	created_s DOUBLE NOT NULL, 
	PRIMARY KEY (name)
);
CREATE INDEX readings_by_session ON readings (session, id);
CREATE INDEX sessions_by_charger ON sessions (charger, started_s, id, site);
CREATE INDEX sessions_by_charger_and_tag ON sessions (charger, tag_key, started_s, id, site);
CREATE INDEX sessions_by_site ON sessions (site, started_s, id);
CREATE INDEX sessions_by_tag ON sessions (tag_key, started_s, id, site);
CREATE INDEX sessions_by_time ON sessions (started_s, id);
CREATE INDEX sessions_by_transaction ON sessions (charger, transaction_id);
CREATE INDEX sessions_flagged ON sessions (started_s, id) WHERE flags IS NOT NULL;
CREATE INDEX sessions_open ON sessions (started_s, id) WHERE stopped_s IS NULL;
CREATE INDEX bookings_by_site ON bookings (site, departure_s);
CREATE INDEX bookings_by_tag ON bookings (tag_key, arrival_s);
CREATE INDEX caps_by_site ON caps (site, id);
CREATE INDEX stays_by_tag ON stays (tag_key, departure_s);
DELETE FROM "sqlite_sequence";
COMMIT;
