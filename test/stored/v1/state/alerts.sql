create table alerts (number integer primary key autoincrement, id text unique, body text, picture text, notes text);
create table marks (key text primary key, value text);
create table receivers (name text primary key, number integer);
pragma user_version = 1;
insert into alerts values (1, '5f0c', '{"id": "5f0c", "event": "alarm", "site_id": "gate", "sensor_id": null, "episode": "5f0c", "time": 1000.0, "label": "occupied", "error_rate": 0.001, "meets_error_rate": true, "reason": "", "probability": 0.9995, "samples": 3, "places": [], "utc": "1970-01-01T00:16:40.000+00:00", "simulated": false}', '', '{"status": "dismissed", "time": 1010.0}');
insert into marks values ('site gate', '[1000.0, "5f0c", 1]');
insert into receivers values ('webhook', 0);
