"""Every topic, by its name in a URL and in the order shown."""

from monitor.actions.topics import in_files, in_settings
from monitor.actions.topics.topic import Topic

TOPICS: dict[str, Topic] = {
    "plan": in_settings.Plan(),
    "milestones": in_settings.Milestones(),
    "caps": in_settings.Caps(),
    "sites": in_files.Sites(),
    "population": in_files.Equity(),
    "subgroups": in_settings.Subgroups(),
    "recipients": in_settings.Recipients(),
    "board": in_settings.Board(),
    "narrative": in_files.Narrative(),
    "recruitment": in_settings.Recruitment(),
}
