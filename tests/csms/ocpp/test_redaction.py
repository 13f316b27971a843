import json

import pytest

from csms.ocpp.redaction import redact, redact_frame


@pytest.mark.parametrize(
    "frame",
    [
        '[2,"m","ChangeConfiguration",{"key":"AuthorizationKey","value":"hush"}]',
        '[2,"m","ChangeConfiguration",{"value":"hush","Key":" authorization_key"}]',
        '[2,"m","ChangeConfiguration",{"key":"\\u0041uthorizationKey","value":"hush"}]',
        '[3,"m",{"configurationKey":[{"key":"WifiPassword","value":"hush"}]}]',
        '[3,"m",{"configurationKey":[{"value":"hush","key":"AuthorizationKey"},{"ke',
        '[2,"m","GetDiagnostics",{"location":"ftp://user:hush@example.org/logs"}]',
        '[2,"m","GetDiagnostics",{"location":"ftp:\\/\\/user:a@b/?hush@example.org"}]',
        '[2,"m","UpdateFirmware",{"location":"https://example.org/a.bin?token=hush"}]',
        '[2,"m","UpdateFirmware",{"location":"https://example.org/a?to=a@b&token=hush"}]',
        '[2,"m","DataTransfer",{"data":"{\\"password\\":\\"hush\\"}"}]',
        '[2,"m","SecurityEventNotification",{"techInfo":"AuthorizationKey set to hush"}]',
        '[4,"m","InternalError","",{"cause":"key=AuthorizationKey value=hush"}]',
    ],
)
def test_no_secret_is_left_in_a_frame(frame):
    hidden = redact_frame(frame)
    assert "hush" not in hidden
    assert '"m"' in hidden


@pytest.mark.parametrize(
    "frame",
    [
        '[2, "m", "ChangeConfiguration", {"key": "HeartbeatInterval", "value": "60"}]',
        '[2, "m", "GetConfiguration", {"key": ["AuthorizationKey"]}]',
        '[2, "m", "UpdateFirmware", {"location": "https://example.org/a.bin"}]',
        '[2, "m", "Heartbeat", {"trunc',
    ],
)
def test_a_frame_without_secrets_stays_as_it_came(frame):
    assert redact_frame(frame) == frame


def test_only_the_secret_is_hidden_and_the_original_is_untouched():
    payload = {"key": "AuthorizationKey", "value": "hush", "at": "ftp://me:hush@example.org/logs"}
    before = json.dumps(payload)
    assert redact(payload) == {
        "key": "AuthorizationKey",
        "value": "***",
        "at": "ftp://***@example.org/logs",
    }
    assert json.dumps(payload) == before
